cmake_minimum_required(VERSION 3.18)
project(capr-kvd VERSION 0.1.0 LANGUAGES C)

include(cmake/Toolchain.cmake)
include(cmake/Dependencies.cmake)

add_subdirectory(base)
add_subdirectory(protocol)
add_subdirectory(stm)
add_subdirectory(server)
add_subdirectory(loadtest)
add_subdirectory(packaging)

if(CAPR_TESTS)
  enable_testing()
  include(cmake/UnitTest.cmake)
  add_subdirectory(tests)
  add_subdirectory(clients)
endif()
