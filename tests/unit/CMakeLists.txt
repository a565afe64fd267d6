add_subdirectory(base)
add_subdirectory(protocol)
add_subdirectory(stm)
add_subdirectory(commands)
