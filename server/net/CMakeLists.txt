add_library(capr-net STATIC client_list.c connection.c connection_set.c listener.c loop.c server.c socket.c)
target_link_libraries(capr-net PUBLIC capr-exec PkgConfig::libevent)
