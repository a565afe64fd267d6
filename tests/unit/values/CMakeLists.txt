foreach(module pack tree tree_model)
  capr_unit_test(values-${module} SOURCES test_${module}.c LIBRARIES capr-values)
endforeach()
if(CAPR_SANITIZE STREQUAL "thread") # it starts no thread
  set_tests_properties(values-tree_model PROPERTIES DISABLED TRUE)
endif()
