target_sources(capr-commands PRIVATE expiry.c reads.c register.c writes.c)
