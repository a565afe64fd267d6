foreach(module pack tree tree_model)
  capr_unit_test(values-${module} SOURCES test_${module}.c LIBRARIES capr-values)
endforeach()
