/* The hash type: a pack while it is small, and then trees. Fields may have deadlines.
 *
 * 1. A field is alive up to and including its deadline. Reads pass over the others without writing,
 *    and each write clears some away.
 * 2. A hash becomes "timed", a kind of its own, when a field first gets a deadline. Others pay
 *    nothing for any of this.
 * 3. A timed hash keeps the key's deadline in its value. Its entry has the earlier of that and the
 *    last field's, so the engine sees to it that a hash with no live field is an absent key.
 */
#pragma once

#include "server/values/tree.h"
#include "server/values/value.h"

/* Name and value are made by pack_string(). Those that were read are valid until the next write. */
struct hash_field {
    struct pack_element name;
    struct pack_element value;
    int64_t deadline_ms; /* or STM_NO_DEADLINE */
};

/* A key's hash as it is now. Writes keep it up to date. */
struct hash {
    struct stm_txn *txn;
    struct stm_key key;
    const struct stm_entry *entry; /* NULL if the key is absent */
    size_t size;                   /* live fields */
    size_t expired;                /* fields that are stored but not alive */
    struct slice live;             /* of a packed hash: the elements of its live fields */

    /* May be set after hash_open(). It hears of the expired fields that writes clear away. */
    void (*purging)(void *context, struct pack_element name);
    void *context;
};

/* `entry` is what has just been read of the key: a hash, or NULL. */
void hash_open(struct hash *hash, struct stm_txn *txn, const struct stm_key *key,
               const struct stm_entry *entry);

/* A hash outside any transaction, without the fields whose deadlines are before `cutoff_ms`. Only
 * its size and hash_visit() may be used. Returns the soonest deadline of a live field. */
int64_t hash_view(struct hash *hash, const struct stm_entry *entry, int64_t cutoff_ms);

/* Whether any hash in this process has ever been timed. */
bool hash_any_was_timed(void);

/* ---- Reading: none of these calls the engine ---- */

bool hash_get(const struct hash *hash, struct slice name, struct hash_field *field);

/* `rank` is less than the size. */
struct hash_field hash_at(const struct hash *hash, size_t rank);

typedef void hash_visit_fn(void *context, const struct hash_field *field);
void hash_visit(const struct hash *hash, hash_visit_fn *visit, void *context);

/* Visits about `limit` fields, or all of a small hash. Returns the next cursor, or 0 at the end. */
uint64_t hash_scan(const struct hash *hash, uint64_t cursor, size_t limit, hash_visit_fn *visit,
                   void *context);

/* ---- Writing: deadlines must not have passed ---- */

struct hash_limits {
    size_t max_packed;
    size_t max_packed_string_bytes;
};

/* Returns whether the field is new. The deadline is STM_NO_DEADLINE, or the one that it has. */
bool hash_put(struct hash *hash, struct slice name, struct slice value, int64_t deadline_ms,
              const struct hash_limits *limits);

/* Fills an absent key from `count` strings: distinct names and their values, in turn. */
void hash_store(struct hash *hash, const struct slice *strings, size_t count,
                const struct hash_limits *limits);

/* Returns whether the field existed. If not, nothing was written. The key goes with its last. */
bool hash_delete(struct hash *hash, struct slice name);

/* `field` is what hash_get() has just given. */
void hash_set_deadline(struct hash *hash, const struct hash_field *field, int64_t deadline_ms);

/* ---- For value.c: the key's own deadline, in a timed hash ---- */

static inline bool hash_is_timed(const struct stm_entry *entry) {
    return entry && (stm_entry_kind(entry) & ~STM_KIND_OBJECT) == KIND_HASH_PACKED_TIMED;
}

int64_t hash_key_deadline(const struct stm_entry *entry);
void hash_set_key_deadline(struct hash *hash, int64_t deadline_ms);
