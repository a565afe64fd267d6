/* The set type, in Redis's three encodings: sorted integers, a pack in order of arrival, or a tree
 * in order of hash. A set moves on to the next when it must, and never back.
 *
 * A member is an element made by pack_string(). Where a function takes the key's entry, NULL stands
 * for an absent key, and what is read from it is valid for as long as the entry is. */
#pragma once

#include "server/values/tree.h"
#include "server/values/value.h"

/* ---- Reading: none of these calls the engine ---- */

size_t set_size(const struct stm_entry *entry);
bool set_contains(const struct stm_map *map, const struct stm_entry *entry,
                  struct pack_element member);

/* `rank` is less than the size. */
struct pack_element set_at(const struct stm_entry *entry, size_t rank);

struct set_iterator {
    const struct stm_entry *entry;
    size_t rank;
    struct pack_cursor in_pack;
    struct tree_cursor in_tree;
};

void set_iterate(const struct stm_entry *entry, struct set_iterator *iterator);
bool set_next(struct set_iterator *iterator, struct pack_element *member);

/* Visits about `limit` members, or all of a small set. Returns the next cursor, or 0 at the end. */
typedef void set_visit_fn(void *context, struct pack_element member);
uint64_t set_scan(const struct stm_entry *entry, uint64_t cursor, size_t limit, set_visit_fn *visit,
                  void *context);

/* ---- Writing ---- */

struct set_limits {
    size_t max_integers;
    size_t max_packed;
    size_t max_packed_member_bytes;
};

/* A key that is being changed. Writes keep `entry` up to date, and the key's deadline as it is. */
struct set {
    struct stm_txn *txn;
    struct stm_key key;
    const struct stm_entry *entry;
};

/* Both return whether the set changed. If not, nothing was written. `member` must not point into
 * the set. Removing the last member deletes the key. */
bool set_add(struct set *set, struct pack_element member, const struct set_limits *limits);
bool set_remove(struct set *set, struct pack_element member);

void set_remove_at(struct set *set, size_t rank);

/* Replaces whatever the key holds, and its deadline, with `count` distinct members, at least one.
 * It may reorder them. They may point into the key's old value. */
void set_store(struct stm_txn *txn, const struct stm_key *key, struct pack_element *members,
               size_t count, const struct set_limits *limits);

/* Puts a few distinct members in the order that a set would have if they were added in turn. */
void set_arrange(struct pack_element *members, size_t count, const struct set_limits *limits);
