add_library(capr-values STATIC
  decimal.c pack.c packed_value.c reclaimer.c score.c subsequence.c tree_object.c value.c
  tree/cursor.c tree/delete.c tree/insert.c tree/inspect.c tree/leaf.c tree/node.c)
target_link_libraries(capr-values PUBLIC capr-engine capr-base capr-host Threads::Threads m)

foreach(type list hash set zset geo stream bitmap hyperloglog)
  add_subdirectory(${type})
endforeach()
