target_sources(capr-commands PRIVATE algebra.c members.c random.c register.c)
