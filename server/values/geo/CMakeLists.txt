target_sources(capr-values PRIVATE cell.c shape.c)
target_link_libraries(capr-values PUBLIC m)
