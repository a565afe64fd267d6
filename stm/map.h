/* The shared state of the engine.
 *
 * Lock order: stripes in ascending order, then at most one leaf latch.
 *
 * No commit writes anything here but its own stripes, unless a snapshot is open, a database is
 * being scanned, or a transaction is starving.
 */
#pragma once

#include <stdalign.h>

#include "base/mem.h"
#include "stm/latch.h"
#include "stm/readers.h"
#include "stm/space.h"

enum {
    HASH_SECRET_WORDS = 24
};

/* A stripe's stamp has the number above these bits. In them it has as many bits of the hash of the
 * one key that it is about, or STAMP_ANY_KEY. */
enum {
    STAMP_KEY_BITS = 12,
    STAMP_KEY_MASK = (1 << STAMP_KEY_BITS) - 1,
    STAMP_ANY_KEY = 0,
};

struct stripe {
    struct latch latch;
    struct reader *readers;
};

struct stm_map {
    /* What every commit reads, and few write. */
    _Atomic int64_t now_ms;
    _Atomic uint64_t newest_snapshot;    /* of those that are open, or 0 */
    _Atomic uint64_t oldest_snapshot;    /* a hint: none below it is open */
    _Atomic uint32_t membership_readers; /* registered, or marked and not yet rolled back */
    _Atomic uint32_t reservers;
    _Atomic bool has_stamps;       /* set under a stripe's lock, before the first is left there */
    _Atomic uint32_t restarts;     /* see stm_map_restart_writers() */
    _Atomic uint8_t keeps_expired; /* a bit for each reason */
    const struct stm_change_listener *_Atomic listener;
    _Atomic bool counts_uses; /* by the rule in the next two: see eviction.h */
    _Atomic uint32_t log_factor;
    _Atomic uint32_t decay_minutes;

    uint32_t databases;
    /* One for each database, and a last for the old versions of cells. They change only while
     * every stripe is held. */
    struct space *_Atomic *spaces;
    uint64_t secret[HASH_SECRET_WORDS];

    alignas(CACHE_LINE_BYTES) struct stripe stripes[STRIPES];

    struct latch membership_latch; /* a leaf */
    struct reader *membership;     /* those who have counted or scanned the database in `key.db` */
    _Atomic uint64_t last_membership_reader; /* its number */

    struct latch snapshot_latch; /* a leaf */
    struct snapshot *snapshots;  /* open ones, newest first */
    uint64_t last_snapshot;      /* guarded by stripe 0 */

    _Atomic uint64_t last_ticket;
    _Atomic bool ignores_reservations;
    struct stm_thread *_Atomic threads; /* only ever grows */
    struct space_pool space_pool;
    _Atomic uint32_t flushes_being_freed;
    uint64_t reap_cursor;

    uint64_t stamps[STRIPES]; /* apart, so that they take no cache until they are used */
};

/* The database number in the key of a cell. */
static inline uint32_t map_cell_db(const struct stm_map *map) {
    return map->databases;
}

/* Any one stripe's lock keeps the answer true. For those who hold none, acquire pairs with
 * map_set_space(). */
static inline struct space *map_space(const struct stm_map *map, uint32_t db) {
    return atomic_load_explicit(&map->spaces[db], memory_order_acquire);
}

static inline void map_set_space(struct stm_map *map, uint32_t db, struct space *space) {
    atomic_store_explicit(&map->spaces[db], space, memory_order_release);
}

static inline struct stripe *map_stripe(struct stm_map *map, uint64_t hash) {
    return &map->stripes[stripe_of(hash)];
}
