add_subdirectory(c)
add_subdirectory(tests)

# Built here so that they stay warning-free. The tests build them again, on the installed library.
foreach(example bank booking)
  add_executable(capr-example-${example} examples/${example}.c)
  target_link_libraries(capr-example-${example} PRIVATE capr-client-static Threads::Threads)
  set_target_properties(capr-example-${example} PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endforeach()
