target_sources(capr-values PRIVATE bits.c field.c)
