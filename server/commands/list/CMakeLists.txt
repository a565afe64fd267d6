target_sources(capr-commands PRIVATE ends.c indexes.c moves.c register.c search.c)
