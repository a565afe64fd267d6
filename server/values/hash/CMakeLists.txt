target_sources(capr-values PRIVATE hash.c packed_hash.c tree_hash.c)
