add_library(capr-engine-fixture STATIC fixture.c)
target_link_libraries(capr-engine-fixture PUBLIC capr-engine PkgConfig::cmocka)

foreach(part table map conflicts serial_model transfers)
  capr_unit_test(test_stm_${part} SOURCES test_${part}.c LIBRARIES capr-engine-fixture)
endforeach()
