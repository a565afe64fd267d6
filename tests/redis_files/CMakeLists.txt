capr_unit_test(test_rdb_parts SOURCES test_rdb_parts.c LIBRARIES capr-storage)

add_executable(capr-rdb-probe probe.c fuzz.c)
target_link_libraries(capr-rdb-probe PRIVATE capr-storage)
set_target_properties(capr-rdb-probe PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
