add_library(capr-commands STATIC argument.c reply.c table.c)
target_link_libraries(capr-commands PUBLIC capr-engine capr-protocol)
