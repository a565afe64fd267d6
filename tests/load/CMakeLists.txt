capr_unit_test(test_load_parts SOURCES test_load_parts.c LIBRARIES capr-load-core)
