/* What holds for a value of any type. An entry's kind gives its type and how it is encoded. */
#pragma once

#include "stm/stm.h"

enum value_type {
    TYPE_STRING,
    TYPE_LIST,
    TYPE_SET,
    TYPE_ZSET,
    TYPE_HASH,
    TYPE_STREAM,
    VALUE_TYPES,
};

enum {
    VALUE_ENCODING_BITS = 3 /* the low bits of a kind; its type is above them */
};

/* All strings are stored alike. Their kinds exist because Redis's OBJECT ENCODING depends on how a
 * string was made. A small collection is packed in its entry, and a large one is an object. */
enum value_kind {
    KIND_STRING = TYPE_STRING << VALUE_ENCODING_BITS,
    KIND_STRING_DECIMAL, /* made by INCRBYFLOAT: never "int" */
    KIND_STRING_EDITED,  /* changed where it lay: always "raw" */

    KIND_LIST_PACKED = TYPE_LIST << VALUE_ENCODING_BITS,
    KIND_LIST_TREE = KIND_LIST_PACKED | STM_KIND_OBJECT,

    KIND_SET_PACKED = TYPE_SET << VALUE_ENCODING_BITS,
    KIND_SET_INTEGERS,
    KIND_SET_TREE = KIND_SET_PACKED | STM_KIND_OBJECT,

    KIND_ZSET_PACKED = TYPE_ZSET << VALUE_ENCODING_BITS,
    KIND_ZSET_TREE = KIND_ZSET_PACKED | STM_KIND_OBJECT,

    KIND_HASH_PACKED = TYPE_HASH << VALUE_ENCODING_BITS,
    KIND_HASH_PACKED_TIMED, /* its fields may have deadlines */
    KIND_HASH_TREE = KIND_HASH_PACKED | STM_KIND_OBJECT,
    KIND_HASH_TREE_TIMED,

    KIND_STREAM = TYPE_STREAM << VALUE_ENCODING_BITS | STM_KIND_OBJECT,
};

static inline enum value_type value_type_of(const struct stm_entry *entry) {
    return (enum value_type)((stm_entry_kind(entry) & ~STM_KIND_OBJECT) >> VALUE_ENCODING_BITS);
}

/* What Redis's TYPE, OBJECT ENCODING and OBJECT REFCOUNT say of the same value. */
const char *value_type_name(const struct stm_entry *entry);
const char *value_encoding_name(const struct stm_entry *entry);
int64_t value_reference_count(const struct stm_entry *entry);

enum {
    VALUE_USUAL_SAMPLES = 5
};

/* The memory that removing the key would free, but for its slot, if nothing else shared it. A large
 * collection is judged from at most so many leaves of each tree: at least one. */
size_t value_memory_bytes(const struct stm_entry *entry, size_t samples);

/* The deadline that an entry keeps when its value changes. NULL stands for an absent key. */
static inline int64_t value_kept_deadline(const struct stm_entry *entry) {
    return entry ? stm_entry_deadline(entry) : STM_NO_DEADLINE;
}

/* The deadline that a client gave the key. A hash's entry may have an earlier one: see hash.h. */
int64_t value_deadline(const struct stm_entry *entry);

/* Gives `key` the value and the deadline of `source`, which is another key's. */
void value_copy(struct stm_txn *txn, const struct stm_key *key, const struct stm_entry *source);

/* `entry` is the key's own, and is no longer valid afterwards. The deadline must not have passed.
 */
void value_set_deadline(struct stm_txn *txn, const struct stm_key *key,
                        const struct stm_entry *entry, int64_t deadline_ms);
