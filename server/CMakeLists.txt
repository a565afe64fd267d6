# From the bottom up. Each layer links only those that it may use.
add_subdirectory(host)
add_subdirectory(config)
add_subdirectory(values)
add_subdirectory(commands)
add_subdirectory(exec)
add_subdirectory(net)
add_subdirectory(admin)

add_executable(capr-kvd main.c)
target_link_libraries(capr-kvd PRIVATE capr-admin capr-config capr-net)
if(TARGET PkgConfig::jemalloc)
  target_link_libraries(capr-kvd PRIVATE PkgConfig::jemalloc)
endif()
