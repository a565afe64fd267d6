/* The string type: an entry's bytes are the string. Where a function takes the key's entry, NULL
 * stands for an absent key, and a write ends the entry's validity. */
#pragma once

#include "base/short_bytes.h"
#include "server/values/value.h"

/* An absent key reads as the empty string. */
static inline struct slice string_bytes(const struct stm_entry *entry) {
    return entry ? stm_entry_value(entry) : (struct slice){"", 0};
}

/* Replaces whatever the key holds, without reading it. */
static inline void string_put(struct stm_txn *txn, const struct stm_key *key, struct slice bytes,
                              enum value_kind kind, int64_t deadline_ms) {
    char *value = stm_put(txn, key, stm_shape_of(bytes.len, deadline_ms, (uint8_t)kind));
    short_copy(value, bytes);
}

/* The string's bytes, to be changed where they lie, each after stm_will_change(). If it is shorter
 * than `len`, zeros are added. */
static inline char *string_edit(struct stm_txn *txn, const struct stm_key *key,
                                const struct stm_entry *entry, size_t len) {
    size_t old_len = string_bytes(entry).len;
    struct stm_shape shape =
        stm_shape_of(len > old_len ? len : old_len, value_kept_deadline(entry), KIND_STRING_EDITED);
    char *value = stm_patch(txn, key, shape);
    memset(value + old_len, 0, shape.size - old_len);
    return value;
}

/* Writes `bytes` at `offset`, fills any gap before it with zeros, and returns the new length. */
static inline size_t string_overwrite(struct stm_txn *txn, const struct stm_key *key,
                                      const struct stm_entry *entry, size_t offset,
                                      struct slice bytes) {
    size_t old_len = string_bytes(entry).len;
    size_t end = offset + bytes.len;
    char *at = string_edit(txn, key, entry, end) + offset;
    stm_will_change(txn, at, bytes.len);
    memcpy(at, bytes.data, bytes.len);
    return end > old_len ? end : old_len;
}
