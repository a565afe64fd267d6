target_sources(capr-commands PRIVATE pattern.c sort.c source.c)
