capr_unit_test(durability-log-file SOURCES test_log_file.c LIBRARIES capr-storage)
capr_unit_test(durability-commit-stream SOURCES test_commit_stream.c LIBRARIES capr-exec)

# It is preloaded, and so comes before a sanitizer's own library.
add_library(watched-disk MODULE watched_disk.c)
target_compile_options(watched-disk PRIVATE -fno-sanitize=all -U_FORTIFY_SOURCE)
target_link_options(watched-disk PRIVATE -fno-sanitize=all)
set_target_properties(watched-disk PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY
                                                        ${PROJECT_BINARY_DIR}/tests)
