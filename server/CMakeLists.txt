# From the bottom up. Each layer links only those that it may use.
add_subdirectory(host)
add_subdirectory(config)
add_subdirectory(values)
add_subdirectory(commands)
add_subdirectory(exec)
add_subdirectory(net)
add_subdirectory(admin)
