capr_unit_test(test_cpus SOURCES test_cpus.c LIBRARIES capr-host)
capr_unit_test(fuzz_config SOURCES fuzz_config.c LIBRARIES capr-config capr-protocol)
