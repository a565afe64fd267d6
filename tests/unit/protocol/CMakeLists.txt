foreach(module parser words writer)
  capr_unit_test(protocol-${module} SOURCES test_${module}.c LIBRARIES capr-protocol)
endforeach()
