add_subdirectory(unit)
add_subdirectory(explore)
add_subdirectory(load)
