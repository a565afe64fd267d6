# libcapr-stm: the engine and the parts of base/ that it needs, behind stm/include/capr/stm.h.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(ABI_VERSION 1) # The interface only grows, so this does not follow the project's version.

list(TRANSFORM STM_ENGINE_SOURCES PREPEND ../ OUTPUT_VARIABLE engine_sources)
add_library(capr-stm-parts OBJECT handles.c operations.c reclaim.c transaction.c ${engine_sources}
            ../../base/arena.c ../../base/buffer.c ../../base/mem.c)
target_compile_options(capr-stm-parts PRIVATE -fPIC -fvisibility=hidden -fno-semantic-interposition)

# An archive of the parts would show names such as `commit` to its user's linker. So they are linked
# into one object, of machine code that any compiler can use, and its hidden names are made local.
if(CMAKE_INTERPROCEDURAL_OPTIMIZATION AND CMAKE_C_COMPILER_ID STREQUAL "GNU")
  set(optimise_together -flto=auto -flinker-output=nolto-rel)
else()
  set_target_properties(capr-stm-parts PROPERTIES INTERPROCEDURAL_OPTIMIZATION OFF)
endif()
set(object ${CMAKE_CURRENT_BINARY_DIR}/capr-stm.o)
add_custom_command(
  OUTPUT ${object}
  COMMAND ${CMAKE_C_COMPILER} -r -nostdlib ${optimise_together} -o ${object}
          $<TARGET_OBJECTS:capr-stm-parts>
  COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${object}
  DEPENDS capr-stm-parts $<TARGET_OBJECTS:capr-stm-parts>
  COMMAND_EXPAND_LISTS VERBATIM)
add_custom_target(capr-stm-object DEPENDS ${object})

add_library(capr-stm SHARED ${object})
add_library(capr-stm-static STATIC ${object})
set_target_properties(capr-stm PROPERTIES EXPORT_NAME stm SOVERSION ${ABI_VERSION})
set_target_properties(capr-stm-static PROPERTIES EXPORT_NAME stm-static OUTPUT_NAME capr-stm)
foreach(library capr-stm capr-stm-static)
  add_dependencies(${library} capr-stm-object)
  set_target_properties(${library} PROPERTIES LINKER_LANGUAGE C
                        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
                        ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_include_directories(${library} INTERFACE
                             $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/stm/include>
                             $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(${library} PUBLIC Threads::Threads)
endforeach()

# Both kinds of package file find the rest from their own place, so the prefix can be chosen late.
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/capr-stm)
file(RELATIVE_PATH PC_TO_INCLUDEDIR ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(${PROJECT_SOURCE_DIR}/cmake/capr-stm.pc.in capr-stm.pc @ONLY)
write_basic_package_version_file(capr-stm-config-version.cmake COMPATIBILITY AnyNewerVersion)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME capr-stm)
install(TARGETS capr-stm capr-stm-static EXPORT capr-stm-targets)
install(EXPORT capr-stm-targets NAMESPACE capr:: DESTINATION ${package_dir})
install(FILES ../include/capr/stm.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/capr)
install(FILES ${PROJECT_SOURCE_DIR}/cmake/capr-stm-config.cmake
              ${CMAKE_CURRENT_BINARY_DIR}/capr-stm-config-version.cmake DESTINATION ${package_dir})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/capr-stm.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

# Built here so that it stays warning-free. Its own CMakeLists.txt is for an installed library.
add_executable(capr-stm-example ../examples/bank.c)
target_link_libraries(capr-stm-example PRIVATE capr-stm)
set_target_properties(capr-stm-example PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
