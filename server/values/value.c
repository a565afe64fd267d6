#include "server/values/value.h"

#include "base/number.h"
#include "server/host/memory.h"
#include "server/values/hash/hash.h"
#include "stm/eviction.h"

enum {
    REDIS_EMBEDDED_MAX_BYTES = 44,
    REDIS_SHARED_INTEGERS = 10000,
};

const char *value_type_name(const struct stm_entry *entry) {
    static const char *const names[VALUE_TYPES] = {
        [TYPE_STRING] = "string", [TYPE_LIST] = "list", [TYPE_SET] = "set",
        [TYPE_ZSET] = "zset",     [TYPE_HASH] = "hash", [TYPE_STREAM] = "stream",
    };
    return names[value_type_of(entry)];
}

static bool counts_as_integer(const struct stm_entry *entry, int64_t *number) {
    return stm_entry_kind(entry) == KIND_STRING && number_parse(stm_entry_value(entry), number);
}

static const char *string_encoding_name(const struct stm_entry *entry) {
    int64_t number;
    if (counts_as_integer(entry, &number))
        return "int";
    bool is_short = stm_entry_value(entry).len <= REDIS_EMBEDDED_MAX_BYTES;
    return is_short && stm_entry_kind(entry) != KIND_STRING_EDITED ? "embstr" : "raw";
}

const char *value_encoding_name(const struct stm_entry *entry) {
    static const char *const names[UINT8_MAX + 1] = {
        [KIND_LIST_PACKED] = "listpack",      [KIND_LIST_TREE] = "quicklist",
        [KIND_SET_PACKED] = "listpack",       [KIND_SET_INTEGERS] = "intset",
        [KIND_SET_TREE] = "hashtable",        [KIND_ZSET_PACKED] = "listpack",
        [KIND_ZSET_TREE] = "skiplist",        [KIND_HASH_PACKED] = "listpack",
        [KIND_HASH_TREE] = "hashtable",       [KIND_HASH_PACKED_TIMED] = "listpackex",
        [KIND_HASH_TREE_TIMED] = "hashtable", [KIND_STREAM] = "stream",
    };
    return value_type_of(entry) == TYPE_STRING ? string_encoding_name(entry)
                                               : names[stm_entry_kind(entry)];
}

int64_t value_reference_count(const struct stm_entry *entry) {
    int64_t number;
    bool is_shared =
        counts_as_integer(entry, &number) && number >= 0 && number < REDIS_SHARED_INTEGERS;
    return is_shared ? INT32_MAX : 1;
}

size_t value_memory_bytes(const struct stm_entry *entry, size_t samples) {
    const struct stm_object *object = stm_entry_object(entry);
    return memory_rounded(stm_entry_allocation_bytes(entry)) +
           (object ? object->type->measure(object, samples) : 0);
}

int64_t value_deadline(const struct stm_entry *entry) {
    return hash_is_timed(entry) ? hash_key_deadline(entry) : stm_entry_deadline(entry);
}

void value_copy(struct stm_txn *txn, const struct stm_key *key, const struct stm_entry *source) {
    struct slice bytes = stm_entry_value(source);
    struct stm_shape shape = stm_entry_shape(source);
    if (stm_entry_object(source))
        stm_put_object(txn, key, shape.kind, shape.deadline_ms, stm_entry_object(source));
    else
        memcpy(stm_put(txn, key, shape), bytes.data, bytes.len);
}

void value_set_deadline(struct stm_txn *txn, const struct stm_key *key,
                        const struct stm_entry *entry, int64_t deadline_ms) {
    if (hash_is_timed(entry)) {
        struct hash hash;
        hash_open(&hash, txn, key, entry);
        hash_set_key_deadline(&hash, deadline_ms);
        return;
    }
    struct stm_shape shape = stm_entry_shape(entry);
    shape.deadline_ms = deadline_ms;
    stm_patch(txn, key, shape);
}
