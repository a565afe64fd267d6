/* Publishing a write: the one place where committed data changes. Short work, a transaction's
 * commit and reaping all come through here, so each marks readers and serves snapshots alike.
 *
 * The caller holds every stripe of its commit, from moment_now() until its last write is stored.
 */
#pragma once

#include "stm/thread.h"

/* A commit's place in time. */
struct moment {
    int64_t now_ms;
    uint64_t snapshot; /* the newest that comes before it, or 0 */
    /* 0 if none is registered. Whoever registers later has yet to pass this commit's locks, and
     * needs no mark. Nor may it get one: its reservation came too late to stop the commit. */
    uint64_t last_membership_reader;
};

static inline struct moment moment_now(const struct stm_map *map) {
    struct moment moment;
    do { /* the partner is snapshot_open() */
        moment.snapshot = seam_load(&map->newest_snapshot);
        moment.now_ms = seam_load(&map->now_ms);
    } while (seam_load(&map->newest_snapshot) != moment.snapshot);
    moment.last_membership_reader =
        seam_load(&map->membership_readers) ? seam_load(&map->last_membership_reader) : 0;
    return moment;
}

/* A key's committed entry, expired or not. Valid until the next store in its stripe. */
struct place {
    const struct stm_key *key;
    struct space *space;
    uint64_t *slot;          /* NULL if there is no entry */
    struct stm_entry *entry; /* likewise */
};

static inline struct place place_find(const struct stm_map *map, const struct stm_key *key) {
    struct space *space = map_space(map, key->db);
    uint64_t *slot = table_find(&space->tables[stripe_of(key->hash)], tag_of(key->hash), key->name);
    return (struct place){key, space, slot, slot ? slot_entry(*slot) : NULL};
}

/* Takes over `entry`, or deletes the key if that is NULL. The caller now owns the reference to
 * `place->entry`, and can release it after unlocking. */
void store_replace(struct stm_thread *thread, const struct moment *moment,
                   const struct place *place, struct stm_entry *entry);

/* Writes in place if nobody else holds the entry. It keeps the old value's bytes if `keep` is set
 * and the key is alive. Returns the value's bytes. */
char *store_write(struct stm_thread *thread, const struct moment *moment, const struct place *place,
                  struct stm_shape shape, bool keep);

enum {
    MOST_OVERWRITTEN_BYTES = 256
};

static inline bool store_may_overwrite(const struct stm_entry *current, struct stm_shape shape) {
    return current && current->size == shape.size && shape.size <= MOST_OVERWRITTEN_BYTES &&
           stm_entry_kind(current) == shape.kind && !(shape.kind & STM_KIND_OBJECT) &&
           stm_entry_deadline(current) == shape.deadline_ms;
}

/* A shortcut past the table. `current`, which may be NULL, is the key's committed entry, and the
 * caller has a reference to it. If nobody else has, and `entry` has the same small shape, this
 * copies its value into `current`, drops that reference, and returns true. */
bool store_overwrite(struct stm_thread *thread, const struct moment *moment,
                     const struct stm_key *key, struct stm_entry *current,
                     const struct stm_entry *entry);

/* Removes and releases an expired entry. */
void store_reap(struct stm_thread *thread, const struct moment *moment, const struct place *place);

/* The key's name is the cell's address. */
void store_cell(struct stm_thread *thread, const struct moment *moment, const struct stm_key *key,
                uint64_t word);

static inline uint64_t *key_cell(const struct stm_key *key) {
    uint64_t *cell;
    memcpy(&cell, key->name.data, sizeof cell);
    return cell;
}

void store_mark_membership(struct stm_map *map, const struct moment *moment, uint32_t db,
                           enum stm_reason reason);

static inline void store_report_change(const struct stm_map *map, const struct stm_key *key,
                                       enum stm_reason reason) {
    const struct stm_change_listener *listener = atomic_load(&map->listener);
    if (__builtin_expect(listener != NULL, 0))
        listener->changed(listener->context, key, reason == STM_REASON_EXPIRY);
}
