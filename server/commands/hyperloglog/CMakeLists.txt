target_sources(capr-commands PRIVATE hyperloglog.c)
