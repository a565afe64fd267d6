/* The contents of one database: for each stripe a table, its deadlines, and its old versions.
 *
 * A database number is only a pointer to a space, so FLUSHDB and SWAPDB move pointers. A key's
 * stripe is the same in every space, and that stripe's lock guards its part of all of them.
 *
 * 1. The map holds a reference to each current space, and a snapshot to each that it saw.
 * 2. A space is emptied and reused, but not unmapped while the map lives, so that prefetching and
 *    statistics may follow a stale pointer to one without a lock.
 * 3. Its pages cost nothing until they are written.
 */
#pragma once

#include "stm/deadlines.h"
#include "stm/latch.h"
#include "stm/table.h"

struct space {
    struct table tables[STRIPES];
    struct deadlines deadlines[STRIPES];

    struct table stashes[STRIPES];         /* see stash.h */
    _Atomic uint64_t stashed_for[STRIPES]; /* the newest snapshot that a stash there serves */
    _Atomic uint64_t has_stashes[STRIPE_WORDS];
    _Atomic uint64_t walked; /* see space_note_walked() */

    _Atomic bool ever_had_keys;
    _Atomic bool ever_had_deadlines;
    uint64_t born_after; /* snapshots up to this one were opened before it became current */
    _Atomic uint32_t references;
    struct space *next_spare;
};

struct space_pool {
    struct latch latch; /* a leaf */
    struct space *spares;
};

struct space *space_create(struct space_pool *pool, uint64_t born_after);
void space_retain(struct space *space);

/* The last release frees every entry, so only workers release. No stashes may be left by then. */
void space_release(struct space_pool *pool, struct space *space);

void space_pool_free(struct space_pool *pool);

/* The walk of `snapshot` will not look again at the stripes below `end`. Only the latest such news
 * is kept. It stays true, so missing it costs no more than a stash. */
static inline void space_note_walked(struct space *space, uint64_t snapshot, uint32_t end) {
    hint_store(&space->walked, snapshot * (STRIPES + 1) + end);
}

static inline bool space_is_walked(const struct space *space, uint64_t snapshot, uint32_t stripe) {
    uint64_t walked = hint_load(&space->walked);
    return walked / (STRIPES + 1) == snapshot && stripe < walked % (STRIPES + 1);
}

static inline struct stm_entry *space_find(const struct space *space, uint64_t hash,
                                           struct slice name) {
    const uint64_t *slot = table_find(&space->tables[stripe_of(hash)], tag_of(hash), name);
    return slot ? slot_entry(*slot) : NULL;
}
