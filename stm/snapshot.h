/* Snapshots: a fixed view of every database, and of the time.
 *
 * A commit reads `newest_snapshot` once, while it holds all of its locks. It comes before the
 * snapshots above that number, whose readers can pass its locks only once it has published
 * everything. It comes after the rest, and stashes for them what it replaces.
 */
#pragma once

#include "stm/thread.h"

struct snapshot {
    uint64_t id;
    uint64_t first_id; /* opening may use up several numbers, and commits stash for each */
    int64_t now_ms;
    struct snapshot *older; /* on the map's list */
    struct space *spaces[]; /* as the map's were */
};

/* Neither may be called with a stripe held. */
struct snapshot *snapshot_open(struct stm_thread *worker);
void snapshot_close(struct snapshot *snapshot, struct stm_thread *worker);

/* For a caller who holds stripe 0. */
struct snapshot *snapshot_open_locked(struct stm_thread *worker);
