add_library(capr-exec STATIC
    block.c block_txn.c channels.c conflicts.c dispatch.c executor.c handoff.c hub.c latency.c
    multi.c outbox.c pipeline.c pubsub.c reaper.c session.c short_run.c subscriptions.c
    waiters.c wakeups.c workers.c)
target_link_libraries(capr-exec PUBLIC capr-commands capr-host)
