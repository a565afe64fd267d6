if(TARGET capr-kvd)
  add_subdirectory(tests)
endif()
