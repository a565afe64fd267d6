file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(capr-log STATIC ${sources})
target_link_libraries(capr-log PUBLIC capr-base)
target_include_directories(capr-log PRIVATE ${xxhash_INCLUDE_DIRS})
