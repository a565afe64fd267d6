target_sources(capr-commands PRIVATE ends.c indexes.c register.c search.c)
