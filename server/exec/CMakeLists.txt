file(GLOB sources CONFIGURE_DEPENDS *.c interactive/*.c tracking/*.c)
add_library(capr-exec STATIC ${sources})
target_link_libraries(capr-exec PUBLIC capr-commands capr-host)
