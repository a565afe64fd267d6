target_sources(capr-values PRIVATE cell.c shape.c)
