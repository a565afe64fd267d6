# libcapr-client. It is a project of its own too, so that it builds with nothing but hiredis.
cmake_minimum_required(VERSION 3.18)
project(capr-client VERSION 0.1.0 LANGUAGES C)

include(GNUInstallDirs)
find_package(PkgConfig REQUIRED)
pkg_check_modules(hiredis REQUIRED IMPORTED_TARGET hiredis)

add_library(capr-client SHARED client.c)
add_library(capr-client-static STATIC client.c)
set_target_properties(capr-client PROPERTIES SOVERSION 1)
set_target_properties(capr-client-static PROPERTIES OUTPUT_NAME capr-client
                      POSITION_INDEPENDENT_CODE ON INTERPROCEDURAL_OPTIMIZATION OFF)
foreach(library capr-client capr-client-static)
  target_include_directories(${library} PUBLIC include)
  target_link_libraries(${library} PUBLIC PkgConfig::hiredis)
endforeach()

# The package file finds the rest from its own place, so the prefix can be chosen late.
file(RELATIVE_PATH PC_TO_INCLUDEDIR ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(capr-client.pc.in capr-client.pc @ONLY)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME capr-client)
install(TARGETS capr-client capr-client-static)
install(FILES include/capr/client.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/capr)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/capr-client.pc
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
