file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(capr-replication STATIC ${sources})
target_link_libraries(capr-replication PUBLIC capr-net PRIVATE capr-config capr-durability capr-host
                                                              capr-rdb capr-script)
