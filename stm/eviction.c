#include "stm/eviction.h"

#include "stm/stash.h"
#include "stm/txn.h"

enum {
    MOST_STRIPES_LEFT_OUT = 16, /* a worker that holds so many in a row may hold them all */
    MOST_SKIPPED = 64, /* at a time, or an empty database is searched again for every key */
    PREFETCH_STRIPES = 2,
    MOST_PREFETCHED_ENTRIES = 32,
};

/* ---- Sampling ---- */

struct sweep {
    struct stm_thread *thread;
    struct stm_hand *hand;
    const struct stm_sampling *sampling;
    size_t wanted;
    uint32_t db_count;
    uint16_t dbs[STM_MAX_DATABASES];               /* that may have something, */
    const struct space *spaces[STM_MAX_DATABASES]; /* and what they were: only a hint */
};

static void offer(struct sweep *sweep, const uint64_t *slot) {
    const struct stm_sampling *sampling = sweep->sampling;
    if (sampling->visit(sampling->context, sweep->hand->db, slot_entry(*slot)) && sweep->wanted)
        sweep->wanted--;
}

/* The hand's place is a tag. Both return whether they came to the end. */
static bool sweep_table(struct sweep *sweep, const struct table *table) {
    uint64_t *first = table_first(table, sweep->hand->place);
    uint64_t *slot = first;
    for (size_t i = 0; slot && i < sweep->wanted && i < MOST_PREFETCHED_ENTRIES; i++) {
        __builtin_prefetch(slot_entry(*slot));
        slot = table_next(table, slot);
    }
    for (slot = first; slot && sweep->wanted; slot = table_next(table, slot))
        offer(sweep, slot);
    if (slot)
        sweep->hand->place = slot_tag(*slot);
    return slot == NULL;
}

/* Here it is an index of the reminders, so that keys with no deadline cost nothing. */
static bool sweep_reminders(struct sweep *sweep, const struct deadlines *deadlines,
                            const struct table *table) {
    uint32_t *index = &sweep->hand->place;
    for (; *index < deadlines->len && sweep->wanted; ++*index) {
        uint32_t tag = deadlines->heap[*index] & (TAGS - 1);
        for (uint64_t *slot = table_seek(table, tag); *slot && slot_tag(*slot) == tag; slot++) {
            if (slot_entry(*slot)->has_deadline)
                offer(sweep, slot);
        }
    }
    return *index >= deadlines->len;
}

static bool seems_empty(const struct space *space, bool needs_deadline, uint32_t stripe) {
    return (needs_deadline ? hint_load(&space->deadlines[stripe].keys)
                           : hint_load(&space->tables[stripe].count)) == 0;
}

/* A map of a few large values is nearly all empty stripes. Passes at most `most`, and counts them.
 */
static uint32_t skip_empty_stripes(struct sweep *sweep, uint32_t most) {
    bool needs_deadline = sweep->sampling->needs_deadline;
    uint32_t first = sweep->hand->stripe;
    for (uint32_t i = 0; i < sweep->db_count; i++) {
        const struct space *space = sweep->spaces[i];
        uint32_t count = 0;
        while (count < most && seems_empty(space, needs_deadline, (first + count) % STRIPES))
            count++;
        most = count;
    }
    if (most)
        *sweep->hand = (struct stm_hand){(first + most) % STRIPES};
    return most;
}

/* The caller holds the hand's stripe. */
static bool sweep_database(struct sweep *sweep) {
    uint32_t stripe = sweep->hand->stripe;
    const struct space *space = map_space(sweep->thread->map, sweep->hand->db);
    __builtin_prefetch(hint_load(&space->tables[(stripe + PREFETCH_STRIPES) % STRIPES].slots));
    return sweep->sampling->needs_deadline
               ? sweep_reminders(sweep, &space->deadlines[stripe], &space->tables[stripe])
               : sweep_table(sweep, &space->tables[stripe]);
}

/* Leaves the hand where it stopped, or at the next stripe. Returns false if it was refused. */
static bool sweep_stripe(struct sweep *sweep) {
    struct stm_hand *hand = sweep->hand;
    bool has_lock = true;
    for (uint32_t i = 0; i < sweep->db_count && has_lock; i++) {
        uint32_t db = sweep->dbs[i];
        if (db < hand->db ||
            seems_empty(sweep->spaces[i], sweep->sampling->needs_deadline, hand->stripe))
            continue;
        if (db > hand->db)
            *hand = (struct stm_hand){hand->stripe, db};
        has_lock = stripe_lock_or_park(sweep->thread, hand->stripe);
        if (has_lock) {
            bool is_done = sweep_database(sweep);
            stripe_unlock(sweep->thread->map, hand->stripe);
            if (!is_done)
                return true;
        }
    }
    *hand = (struct stm_hand){(hand->stripe + 1) % STRIPES};
    return has_lock;
}

bool stm_sample(struct stm_thread *thread, struct stm_hand *hand,
                const struct stm_sampling *sampling) {
    struct sweep sweep; /* too large to be zeroed each time */
    sweep.thread = thread;
    sweep.hand = hand;
    sweep.sampling = sampling;
    sweep.wanted = sampling->count;
    sweep.db_count = 0;
    for (uint32_t db = 0; db < thread->map->databases; db++) {
        const struct space *space = map_space(thread->map, db);
        sweep.spaces[sweep.db_count] = space;
        if (hint_load(sampling->needs_deadline ? &space->ever_had_deadlines
                                               : &space->ever_had_keys))
            sweep.dbs[sweep.db_count++] = (uint16_t)db;
    }

    hand->stripe %= STRIPES;
    /* A stripe that it starts in the middle of is visited again at the end. */
    uint32_t stripes = sweep.db_count ? STRIPES + (hand->db || hand->place) : 0;
    uint32_t left_out = 0;
    for (; stripes && sweep.wanted && left_out < MOST_STRIPES_LEFT_OUT; stripes--) {
        stripes -= skip_empty_stripes(&sweep, stripes <= MOST_SKIPPED ? stripes - 1 : MOST_SKIPPED);
        left_out += !sweep_stripe(&sweep);
    }
    return left_out == 0;
}

/* ---- Evicting ---- */

static const struct stm_entry *find_by_hash(const struct stm_map *map, uint32_t db, uint64_t hash) {
    const struct table *table = &map_space(map, db)->tables[stripe_of(hash)];
    uint32_t tag = tag_of(hash);
    for (uint64_t *slot = table_seek(table, tag); *slot && slot_tag(*slot) == tag; slot++) {
        if (stm_hash(map, stm_entry_name(slot_entry(*slot))) == hash)
            return slot_entry(*slot);
    }
    return NULL;
}

static struct stm_key key_of(const struct stm_victim *victim) {
    return (struct stm_key){stm_entry_name(victim->entry), victim->hash, victim->db};
}

struct stm_txn *stm_evict_begin(struct stm_thread *thread, struct stm_victim *victim) {
    struct stm_intent intent = {victim->hash, .writes = true};
    struct stm_txn *txn = stm_short_begin(thread, &intent, 1, NULL);
    victim->entry = txn ? find_by_hash(thread->map, victim->db, victim->hash) : NULL;
    if (victim->entry) {
        struct stm_key key = key_of(victim);
        victim->entry = stm_read(txn, &key);
    }
    return txn;
}

void stm_evict(struct stm_txn *short_work, const struct stm_victim *victim) {
    struct stm_key key = key_of(victim);
    struct place place = place_find(short_work->map, &key);
    store_replace(short_work->thread, &short_work->moment, &place, NULL);
    thread_count(short_work->thread, STM_COUNT_KEYS_EVICTED, 1);
}

bool stm_evicted_is_in_use(const struct stm_entry *entry) {
    return entry_is_shared(entry);
}

void stm_evicted_release(const struct stm_entry *entry) {
    entry_release((struct stm_entry *)entry);
}

/* ---- Sizes and states ---- */

size_t stm_entry_allocation_bytes(const struct stm_entry *entry) {
    return entry_footprint(stm_entry_name(entry), stm_entry_shape(entry));
}

size_t stm_entry_index_bytes(const struct stm_entry *entry) {
    return STM_SLOT_BYTES + (entry->has_deadline ? STM_REMINDER_BYTES : 0);
}

size_t stm_entry_stash_bytes(const struct stm_entry *entry) {
    return stash_overhead_bytes(stm_entry_name(entry)) + STM_SLOT_BYTES;
}

bool stm_map_keeps_expired(const struct stm_map *map) {
    return atomic_load(&map->keeps_expired);
}

bool stm_map_is_freeing(const struct stm_map *map) {
    return atomic_load(&map->flushes_being_freed) != 0;
}
