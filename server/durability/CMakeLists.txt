file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(capr-durability STATIC ${sources})
target_link_libraries(capr-durability PUBLIC capr-net PRIVATE capr-config capr-log capr-rdb
                                                              capr-script)
target_include_directories(capr-durability PRIVATE ${xxhash_INCLUDE_DIRS})
