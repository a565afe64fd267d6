add_subdirectory(load)
add_subdirectory(stm-bench)
