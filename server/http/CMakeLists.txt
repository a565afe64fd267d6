add_library(capr-http STATIC guard.c health.c history.c host.c http.c live.c metrics.c routes.c)
target_link_libraries(capr-http PUBLIC capr-net PRIVATE capr-admin capr-config capr-host
                                                        PkgConfig::libevent_extra PkgConfig::openssl)

foreach(file index.html style.css live.js charts.js icon.svg)
  set(input ${CMAKE_CURRENT_SOURCE_DIR}/page/${file})
  set(script ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake)
  add_custom_command(
    OUTPUT ${file}.c
    COMMAND ${CMAKE_COMMAND} -DINPUT=${input} -DOUTPUT=${file}.c -P ${script}
    DEPENDS ${input} ${script}
    VERBATIM)
  target_sources(capr-http PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/${file}.c)
endforeach()
