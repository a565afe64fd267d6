file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(capr-commands STATIC ${sources})
target_link_libraries(capr-commands PUBLIC capr-rdb capr-values capr-engine capr-protocol)

foreach(type list hash set zset geo sort stream bitmap hyperloglog)
  add_subdirectory(${type})
endforeach()
