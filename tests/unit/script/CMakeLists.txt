capr_unit_test(script-heap SOURCES test_heap.c ${PROJECT_SOURCE_DIR}/server/script/heap.c
               LIBRARIES capr-host)
capr_unit_test(script-workers SOURCES test_workers.c LIBRARIES capr-exec)
