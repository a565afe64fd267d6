file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(capr-host STATIC ${sources})
target_link_libraries(capr-host PUBLIC capr-base Threads::Threads)

if(TARGET PkgConfig::jemalloc)
  target_compile_definitions(capr-host PRIVATE CAPR_JEMALLOC)
  target_link_libraries(capr-host PUBLIC PkgConfig::jemalloc)
endif()
