foreach(module arena buffer mem number slice)
  capr_unit_test(base-${module} SOURCES test_${module}.c LIBRARIES capr-base)
endforeach()
