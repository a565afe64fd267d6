capr_unit_test(test_cpus SOURCES test_cpus.c LIBRARIES capr-host)
