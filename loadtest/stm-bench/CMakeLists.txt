add_executable(capr-stm-bench main.c options.c trial.c worker.c
  workloads/kmeans.c workloads/labyrinth.c workloads/late_conflict.c workloads/rbtree.c
  workloads/tree.c workloads/vacation.c)
target_link_libraries(capr-stm-bench PRIVATE capr-stm-static capr-base)

# Sanitizers see neither libitm's synchronisation nor its jumps.
include(CheckLibraryExists)
if(NOT CAPR_SANITIZE)
  check_library_exists(itm _ITM_commitTransaction "" CAPR_FOUND_LIBITM)
endif()
if(CAPR_FOUND_LIBITM AND NOT CAPR_SANITIZE)
  target_sources(capr-stm-bench PRIVATE itm.c)
  target_link_libraries(capr-stm-bench PRIVATE itm)
  target_compile_definitions(capr-stm-bench PRIVATE CAPR_HAS_LIBITM=1)
else()
  target_compile_definitions(capr-stm-bench PRIVATE CAPR_HAS_LIBITM=0)
endif()
