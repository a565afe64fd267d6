file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(capr-net STATIC ${sources})
target_link_libraries(capr-net PUBLIC capr-access capr-exec PkgConfig::libevent
                      PRIVATE capr-config PkgConfig::openssl)
