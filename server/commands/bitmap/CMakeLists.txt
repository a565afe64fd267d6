target_sources(capr-commands PRIVATE bitfield.c bits.c register.c)
