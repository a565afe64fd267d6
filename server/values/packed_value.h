/* A small collection, whose entry holds a count of elements and then a pack of them.
 * Where a function takes the key's entry, NULL stands for an absent key, which reads as empty. */
#pragma once

#include "server/values/pack.h"
#include "stm/stm.h"

enum {
    PACKED_HEADER_BYTES = sizeof(uint32_t),
    /* No setting keeps a collection packed beyond this, so that it always fits an entry. */
    PACKED_MAX_BYTES = 1 << 30,
};

static inline size_t packed_count(const struct stm_entry *entry) {
    uint32_t count = 0;
    if (entry)
        memcpy(&count, stm_entry_value(entry).data, sizeof count);
    return count;
}

static inline struct slice packed_elements(const struct stm_entry *entry) {
    if (entry == NULL)
        return (struct slice){"", 0};
    struct slice value = stm_entry_value(entry);
    return (struct slice){value.data + PACKED_HEADER_BYTES, value.len - PACKED_HEADER_BYTES};
}

/* The place with `index` elements before it. */
static inline struct pack_cursor packed_seek(const struct stm_entry *entry, size_t index) {
    return pack_seek(packed_elements(entry), packed_count(entry), index);
}

/* Both keep the key's deadline, create the key if it is absent, delete it if no element is left,
 * and end the validity of `entry`. What they put in must not point into it. */
void packed_splice(struct stm_txn *txn, const struct stm_key *key, const struct stm_entry *entry,
                   uint8_t kind, struct pack_splice splice);

/* The old value may be of any kind. */
void packed_replace(struct stm_txn *txn, const struct stm_key *key, const struct stm_entry *entry,
                    uint8_t kind, struct slice pack, size_t count);
