capr_unit_test(test_conflict_figures SOURCES test_conflict_figures.c LIBRARIES capr-exec)
capr_unit_test(test_latency SOURCES test_latency.c LIBRARIES capr-http capr-exec)
