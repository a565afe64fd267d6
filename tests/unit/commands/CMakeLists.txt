capr_unit_test(base-glob SOURCES test_glob.c LIBRARIES capr-base)
foreach(module decimal subsequence value)
  capr_unit_test(values-${module} SOURCES test_${module}.c LIBRARIES capr-values)
endforeach()
