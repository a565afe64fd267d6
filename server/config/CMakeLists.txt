file(GLOB sources CONFIGURE_DEPENDS *.c topics/*.c)
add_library(capr-config STATIC ${sources})
target_link_libraries(capr-config PUBLIC capr-base PRIVATE capr-engine capr-host capr-protocol
                                                           Threads::Threads)
