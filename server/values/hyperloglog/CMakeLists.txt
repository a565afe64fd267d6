target_sources(capr-values PRIVATE estimate.c sketch.c)
