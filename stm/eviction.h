/* What a cache needs of the engine: a record of how keys are used, samples of them, and a way to
 * remove one. Which to remove, and when, is the caller's business. */
#pragma once

#include "stm/stm.h"

/* ---- Use. These are statistics, outside transactions: nothing here is rolled back. ---- */

enum {
    STM_FIRST_FREQUENCY = 5, /* of a new key, so that it outlasts those that have gone cold */
    STM_MOST_FREQUENCY = 255,
};

/* A key's frequency rises by one after about `1 + log_factor * (frequency - 5)` uses, and falls by
 * one for each `decay_minutes` without a use; never, if that is 0. */
struct stm_frequency_rule {
    uint32_t log_factor;
    uint32_t decay_minutes;
};

/* With a rule, uses are counted, and their times are kept only to the minute. NULL ends that. */
void stm_map_count_uses(struct stm_map *map, const struct stm_frequency_rule *rule);
bool stm_map_counts_uses(const struct stm_map *map);

/* The time to stamp and judge uses by. A transaction's own may be long past: it would put a stamp
 * back, or take a later one for one that has wrapped. */
int64_t stm_usage_now(const struct stm_map *map);

/* A write counts as a use by itself, unless it is an edit, whose caller has read the key. */
void stm_note_use(struct stm_txn *txn, const struct stm_entry *entry);

uint32_t stm_frequency(const struct stm_map *map, const struct stm_entry *entry, int64_t now_ms);

/* Does nothing unless uses are being counted. */
void stm_set_frequency(struct stm_txn *txn, const struct stm_entry *entry, uint32_t frequency);

/* ---- Sampling ---- */

/* Goes round all the databases in the order of the keys' hashes. So samples are as good as random,
 * and no key comes twice before every key has come once. It starts zeroed, but for any `stripe`. */
struct stm_hand {
    uint32_t stripe;
    uint32_t db;
    uint32_t place;
};

struct stm_sampling {
    bool needs_deadline;
    size_t count;

    /* Returns whether the entry counts. It runs under a lock, and must not keep the entry. */
    bool (*visit)(void *context, uint32_t db, const struct stm_entry *entry);
    void *context;
};

/* Stops when it has `count` samples, or has been all the way round. Expired keys are among them. It
 * returns false for "try again" if it left out stripes that a worker holds. */
bool stm_sample(struct stm_thread *thread, struct stm_hand *hand,
                const struct stm_sampling *sampling);

/* ---- Evicting ---- */

struct stm_victim {
    uint32_t db;
    uint64_t hash;
    const struct stm_entry *entry; /* NULL if it has gone, or had expired and has now been reaped */
};

/* Begins short work that writes the key with that `db` and `hash`, and fills in its `entry`. It
 * returns NULL as stm_short_begin() does. */
struct stm_txn *stm_evict_begin(struct stm_thread *thread, struct stm_victim *victim);

/* Deletes the key. The caller now holds the entry, until stm_evicted_release(), on any thread. */
void stm_evict(struct stm_txn *short_work, const struct stm_victim *victim);

/* Whether a snapshot or a transaction still holds it too. Once not, it never will again. */
bool stm_evicted_is_in_use(const struct stm_entry *entry);
void stm_evicted_release(const struct stm_entry *entry);

/* ---- Sizes and states ---- */

enum {
    STM_SLOT_BYTES = 11, /* 8, in a table that is about three quarters full */
    STM_REMINDER_BYTES = 8,
};

/* What the map spends on an entry, but for its object; and on keeping it for a snapshot. */
size_t stm_entry_allocation_bytes(const struct stm_entry *entry);
size_t stm_entry_index_bytes(const struct stm_entry *entry);
size_t stm_entry_stash_bytes(const struct stm_entry *entry);

/* See stm_map_keep_expired(). A change that has passed through every stripe is seen under any. */
bool stm_map_keeps_expired(const struct stm_map *map);

/* Whether a flush has committed whose keys have yet to be freed. */
bool stm_map_is_freeing(const struct stm_map *map);
