file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(capr-memory STATIC ${sources})
target_link_libraries(capr-memory PUBLIC capr-net PRIVATE capr-commands capr-config capr-host)
