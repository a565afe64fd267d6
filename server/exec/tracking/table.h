/* The keys that one loop's clients may have cached, and who has each. Only that loop uses it, but
 * for tracked_table_may_have(). As in Redis, a name stands for that key in every database. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "base/list.h"
#include "base/slice.h"

enum {
    TRACKED_FILTER_SLOTS = 1 << 20
};

struct tracked_key {
    struct tracked_key *next; /* in its bucket */
    struct link in_table;
    struct link holdings;
    uint64_t hash;
    struct slice name;
};

struct holding {
    struct link in_key;
    struct link in_holder;
    struct tracked_key *key;
    struct link *holder; /* the head of the list that `in_holder` is on */
};

struct tracked_table {
    struct tracked_key **buckets;
    size_t bucket_count; /* a power of two */
    struct link keys;    /* oldest first */
    _Atomic size_t key_count;
    _Atomic size_t holding_count;
    _Atomic uint16_t *filter; /* how many keys have each few bits of hash */
};

void tracked_table_init(struct tracked_table *table);
void tracked_table_free(struct tracked_table *table); /* which is empty */

/* From any thread. It is never wrong about a key that is there. */
static inline bool tracked_table_may_have(const struct tracked_table *table, uint64_t hash) {
    return table->filter[hash % TRACKED_FILTER_SLOTS] != 0;
}

struct tracked_key *tracked_table_find(const struct tracked_table *table, struct slice name,
                                       uint64_t hash);

/* Does nothing if the holder has the key already. */
void tracked_table_hold(struct tracked_table *table, struct link *holder, struct slice name,
                        uint64_t hash);

/* A key goes with its last holding. */
void tracked_table_release(struct tracked_table *table, struct holding *holding);
void tracked_table_release_all(struct tracked_table *table, struct link *holder);
