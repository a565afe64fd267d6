target_sources(capr-values PRIVATE estimate.c sketch.c)
target_link_libraries(capr-values PRIVATE m)
