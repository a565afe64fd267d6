#include "stm/snapshot.h"

#include "stm/stash.h"
#include "stm/stripes.h"

struct snapshot *snapshot_open(struct stm_thread *worker) {
    struct stm_map *map = worker->map;
    struct snapshot *snapshot =
        mem_alloc(sizeof *snapshot + (map->databases + 1) * sizeof snapshot->spaces[0]);

    stripe_lock(worker, 0); /* keeps out a flush, which needs every stripe */
    for (uint32_t db = 0; db <= map->databases; db++) {
        snapshot->spaces[db] = map_space(map, db);
        space_retain(snapshot->spaces[db]);
    }

    leaf_lock(&map->snapshot_latch);
    snapshot->older = map->snapshots;
    snapshot->first_id = map->last_snapshot + 1;
    map->snapshots = snapshot;
    /* The clock must stand still around the opening, so that no commit before the snapshot has a
     * later time than it, and none after it an earlier one. The partner is moment_now(). */
    do {
        snapshot->now_ms = seam_load(&map->now_ms);
        snapshot->id = ++map->last_snapshot;
        seam_store(&map->newest_snapshot, snapshot->id);
    } while (seam_load(&map->now_ms) != snapshot->now_ms);
    leaf_unlock(&map->snapshot_latch);
    stripe_unlock(map, 0);

    thread_count(worker, STM_COUNT_SNAPSHOTS, 1);
    return snapshot;
}

void snapshot_close(struct snapshot *snapshot, struct stm_thread *worker) {
    struct stm_map *map = worker->map;
    leaf_lock(&map->snapshot_latch);
    struct snapshot **link = &map->snapshots;
    while (*link != snapshot)
        link = &(*link)->older;
    *link = snapshot->older;
    seam_store(&map->newest_snapshot, map->snapshots ? map->snapshots->id : 0);
    leaf_unlock(&map->snapshot_latch);

    for (uint32_t db = 0; db <= map->databases; db++) {
        stash_sweep(worker, snapshot->spaces[db], snapshot->first_id);
        space_release(&map->space_pool, snapshot->spaces[db]);
    }
    free(snapshot);
}
