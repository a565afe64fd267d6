target_sources(capr-values PRIVATE list.c)
