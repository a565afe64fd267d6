file(GLOB topics CONFIGURE_DEPENDS topics/*.c)
add_library(capr-config STATIC command_line.c file.c kinds.c settings.c topics.c ${topics})
target_link_libraries(capr-config PUBLIC capr-base PRIVATE capr-engine capr-host capr-protocol
                                                           Threads::Threads)
