add_subdirectory(sandbox)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(capr-script STATIC ${sources})
target_link_libraries(capr-script PUBLIC capr-exec
                      PRIVATE capr-access capr-sandbox PkgConfig::openssl)
