add_library(capr-host STATIC log.c)
target_link_libraries(capr-host PUBLIC capr-base)
