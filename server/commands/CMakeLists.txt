add_library(capr-commands STATIC table.c)
target_link_libraries(capr-commands PUBLIC capr-engine capr-protocol)
