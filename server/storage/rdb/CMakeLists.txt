file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(capr-rdb STATIC ${sources})
target_link_libraries(capr-rdb PUBLIC capr-values capr-engine PRIVATE capr-protocol PkgConfig::lzf)
