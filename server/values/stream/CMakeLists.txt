target_sources(capr-values PRIVATE chunk.c group.c id.c progress.c stream.c)
