target_sources(capr-commands PRIVATE places.c query.c register.c search.c terms.c)
