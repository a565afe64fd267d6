/* The sorted set type: members with distinct names, ordered by score and then by name.
 *
 * 1. No score is NaN. The two zeros are equal, and only a large set remembers which it was given,
 *    as in Redis.
 * 2. A `struct zset` is a view of one entry. It, its cursors, and the names read from it are valid
 *    as long as the entry is: a write to the key ends them all.
 * 3. A set that has outgrown its pack stays large.
 */
#pragma once

#include "server/values/tree.h"
#include "server/values/value.h"

struct zset_member {
    struct slice name;
    double score;
};

struct zset {
    struct stm_txn *txn;
    const struct stm_entry *entry;  /* NULL for an absent key, which reads as empty */
    const struct zset_large *large; /* NULL unless it is large */
    size_t size;
};

struct zset zset_of(struct stm_txn *txn, const struct stm_entry *entry);

/* Negative, zero or positive, in the set's order. */
int zset_compare(struct zset_member a, struct zset_member b);

/* Into that order. It is quick if they are in it already. */
void zset_sort(struct zset_member *members, size_t count);

/* ---- By name ---- */

/* What a search found, and where, so that a write need not search again. */
struct zset_place {
    struct slice name;
    bool is_found;
    double score; /* if it was found */

    size_t offset; /* in a pack */
    uint64_t hash; /* and in a large set */
    struct tree_cursor cursor;
};

/* Returns `place->is_found`. */
bool zset_find(const struct zset *zset, struct slice name, struct zset_place *place);

/* How many members come before one that was found. */
size_t zset_rank(const struct zset *zset, const struct zset_place *place);

/* ---- By order ---- */

/* How many members have a lower score, or with `or_equal` no higher. */
size_t zset_count_below_score(const struct zset *zset, double score, bool or_equal);

/* The same for names. It is meaningful only if the names are in order, as when scores are equal. */
size_t zset_count_below_name(const struct zset *zset, struct slice name, bool or_equal);

/* A place between two members, or at an end. */
struct zset_cursor {
    bool is_large;
    union {
        struct pack_cursor pack;
        struct tree_cursor tree;
    };
};

/* Goes to the place with `rank` members before it: from 0 to the size. */
void zset_seek(const struct zset *zset, size_t rank, struct zset_cursor *cursor);

/* Each reads the member on its side and steps over it, or returns false at the end. */
bool zset_next(struct zset_cursor *cursor, struct zset_member *member);
bool zset_prev(struct zset_cursor *cursor, struct zset_member *member);

/* `rank` is less than the size. */
struct zset_member zset_at(const struct zset *zset, size_t rank);

/* Visits about `limit` members from `cursor` on, in an order that no write changes, and returns the
 * cursor to go on from, or 0 at the end. A small set is visited whole. */
typedef void zset_visit_fn(void *context, struct zset_member member);
uint64_t zset_scan(const struct zset *zset, uint64_t cursor, size_t limit, zset_visit_fn *visit,
                   void *context);

/* ---- Writes: they keep the key's deadline, and delete the key with its last member ---- */

/* The most that a pack may hold. */
struct zset_limits {
    size_t members;
    size_t name_bytes;
};

/* Adds the member that was searched for, or moves it. Its name must not point into the set. */
void zset_put(const struct zset *zset, const struct stm_key *key, struct zset_place *place,
              double score, struct zset_limits limits);

/* The member was found. */
void zset_remove(const struct zset *zset, const struct stm_key *key, struct zset_place *place);

/* Removes `count` members, at least one, from `rank` on. All of them exist. */
void zset_remove_range(const struct zset *zset, const struct stm_key *key, size_t rank,
                       size_t count);

/* Replaces whatever the key holds, and its deadline. The members are in order, at least one, and
 * may point into the old value. */
void zset_store(struct stm_txn *txn, const struct stm_key *key, const struct zset_member *members,
                size_t count, struct zset_limits limits);
