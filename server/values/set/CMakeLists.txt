target_sources(capr-values PRIVATE algebra.c integers.c set.c)
