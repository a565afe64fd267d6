file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(capr-access STATIC ${sources})
target_link_libraries(capr-access PUBLIC capr-exec PRIVATE capr-config capr-host PkgConfig::openssl)
