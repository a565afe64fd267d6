#include "stm/snapshot.h"

#include "stm/stash.h"
#include "stm/stripes.h"

static void note_oldest(struct stm_map *map) {
    const struct snapshot *oldest = map->snapshots;
    while (oldest && oldest->older)
        oldest = oldest->older;
    hint_store(&map->oldest_snapshot, oldest ? oldest->id : 0);
}

struct snapshot *snapshot_open_locked(struct stm_thread *worker) {
    struct stm_map *map = worker->map;
    struct snapshot *snapshot =
        mem_alloc(sizeof *snapshot + (map->databases + 1) * sizeof snapshot->spaces[0]);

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
    note_oldest(map);
    leaf_unlock(&map->snapshot_latch);

    thread_count(worker, STM_COUNT_SNAPSHOTS, 1);
    return snapshot;
}

struct snapshot *snapshot_open(struct stm_thread *worker) {
    stripe_lock(worker, 0); /* keeps out a flush, which needs every stripe */
    struct snapshot *snapshot = snapshot_open_locked(worker);
    stripe_unlock(worker->map, 0);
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
    note_oldest(map);
    leaf_unlock(&map->snapshot_latch);

    for (uint32_t db = 0; db <= map->databases; db++) {
        stash_sweep(worker, snapshot->spaces[db], snapshot->first_id);
        space_release(&map->space_pool, snapshot->spaces[db]);
    }
    free(snapshot);
}
