/* The two ways in which a hash is stored, for hash.c alone.
 *
 * A write here ends the validity of `hash`, and leaves the entry's deadline as it was. Elements
 * that are put in must not point into the hash, and only a timed hash takes deadlines. */
#pragma once

#include "server/values/hash/hash.h"

/* ---- Packed. An absent key counts as an empty one. ---- */

/* Fills in the counts, and returns the soonest deadline of a live field. */
int64_t packed_hash_open(struct hash *hash, int64_t cutoff_ms);

bool packed_hash_get(const struct hash *hash, struct pack_element name, struct hash_field *field);
struct hash_field packed_hash_at(const struct hash *hash, size_t rank);
void packed_hash_visit(const struct hash *hash, hash_visit_fn *visit, void *context);

enum hash_put_result {
    HASH_ADDED,
    HASH_REPLACED,
    HASH_FULL, /* nothing was written */
};

enum hash_put_result packed_hash_put(const struct hash *hash, const struct hash_field *field,
                                     size_t max_fields);
bool packed_hash_delete(const struct hash *hash, struct pack_element name);

/* As hash_store(). Returns false, having written nothing, if they do not fit. */
bool packed_hash_store(const struct hash *hash, const struct slice *strings, size_t count,
                       const struct hash_limits *limits);

void packed_hash_make_timed(const struct hash *hash);
void packed_hash_purge(const struct hash *hash);
int64_t packed_hash_last_deadline(const struct stm_entry *entry);
int64_t packed_hash_key_deadline(const struct stm_entry *entry);
void packed_hash_set_key_deadline(const struct hash *hash, int64_t deadline_ms);

/* ---- In trees ---- */

/* Moves the live fields of a packed hash into trees. */
void tree_hash_convert(const struct hash *hash);

int64_t tree_hash_open(struct hash *hash, int64_t cutoff_ms);

bool tree_hash_get(const struct hash *hash, struct pack_element name, struct hash_field *field);
struct hash_field tree_hash_at(const struct hash *hash, size_t rank);
void tree_hash_visit(const struct hash *hash, hash_visit_fn *visit, void *context);
uint64_t tree_hash_scan(const struct hash *hash, uint64_t cursor, size_t limit,
                        hash_visit_fn *visit, void *context);

enum hash_put_result tree_hash_put(const struct hash *hash, const struct hash_field *field);
bool tree_hash_delete(const struct hash *hash, struct pack_element name);

void tree_hash_make_timed(const struct hash *hash);
/* `field` may point into the trees, which tree_hash_make_timed() leaves as they are. */
void tree_hash_set_deadline(const struct hash *hash, const struct hash_field *field,
                            int64_t deadline_ms);
void tree_hash_purge(const struct hash *hash);
int64_t tree_hash_last_deadline(const struct stm_entry *entry);
int64_t tree_hash_key_deadline(const struct stm_entry *entry);
void tree_hash_set_key_deadline(const struct hash *hash, int64_t deadline_ms);
