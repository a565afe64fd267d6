add_library(capr-values STATIC decimal.c subsequence.c value.c)
target_link_libraries(capr-values PUBLIC capr-engine capr-base)

foreach(type list hash set zset geo sort stream bitmap hyperloglog)
  add_subdirectory(${type})
endforeach()
