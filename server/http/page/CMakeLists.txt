# The files of the live page, as the arrays that server/http/page.h declares.
set(script ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake)
foreach(file index.html style.css live.js charts.js icon.svg)
  set(input ${CMAKE_CURRENT_SOURCE_DIR}/${file})
  add_custom_command(
    OUTPUT ${file}.c
    COMMAND ${CMAKE_COMMAND} -DINPUT=${input} -DOUTPUT=${file}.c -P ${script}
    DEPENDS ${input} ${script}
    VERBATIM)
  list(APPEND arrays ${CMAKE_CURRENT_BINARY_DIR}/${file}.c)
endforeach()
add_library(capr-page STATIC ${arrays})
