add_library(capr-engine-fixture STATIC fixture.c)
target_link_libraries(capr-engine-fixture PUBLIC capr-engine PkgConfig::cmocka)

foreach(part table map conflicts serial_model transfers usage walk)
  capr_unit_test(test_stm_${part} SOURCES test_${part}.c LIBRARIES capr-engine-fixture)
endforeach()
if(CAPR_SANITIZE STREQUAL "thread")
  # They start no thread, so there is no race to find, and they would take minutes.
  set_tests_properties(test_stm_map test_stm_serial_model PROPERTIES DISABLED TRUE)
endif()

capr_unit_test(test_stm_library SOURCES test_library.c LIBRARIES capr-stm)
capr_unit_test(test_stm_library_threads SOURCES test_library_threads.c LIBRARIES capr-stm-static)

# It fails if any workload's result is wrong on any engine.
add_test(NAME stm_bench_verifies COMMAND capr-stm-bench --threads 3 --rounds 1 --duration-ms 20)
set_tests_properties(stm_bench_verifies PROPERTIES TIMEOUT 300)
