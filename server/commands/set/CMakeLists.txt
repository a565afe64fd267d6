target_sources(capr-commands PRIVATE register.c)
