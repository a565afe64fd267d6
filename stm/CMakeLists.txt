set(STM_ENGINE_SOURCES
    access.c brief.c commit.c contention.c deadlines.c entry.c eviction.c expire.c latch.c loan.c
    map.c prefetch.c readers.c rollback.c run.c scan.c short_work.c snapshot.c space.c speculate.c
    stamps.c stash.c steps.c stepwise.c store.c stripes.c table.c thread.c txn.c usage.c view.c
    walk.c watch.c workspace.c)

add_library(capr-engine STATIC ${STM_ENGINE_SOURCES})
target_link_libraries(capr-engine PUBLIC capr-base Threads::Threads)

add_subdirectory(library)
