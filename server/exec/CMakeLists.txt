add_library(capr-exec STATIC
    block.c block_txn.c conflicts.c dispatch.c executor.c handoff.c latency.c multi.c
    pipeline.c session.c short_run.c workers.c)
target_link_libraries(capr-exec PUBLIC capr-commands capr-host)
