file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(capr-admin STATIC ${sources})
target_link_libraries(capr-admin PUBLIC capr-net PRIVATE capr-commands capr-config capr-host capr-script
                                                         PkgConfig::openssl)
