/* What sets and hashes ask of a client's string once pack_string() has made an element of it. */
#pragma once

#include "server/values/pack.h"
#include "stm/stm.h"

/* Equal strings make equal elements, so an integer need not be spelled out to be hashed. */
static inline uint64_t element_hash(const struct stm_map *map, struct pack_element element) {
    return stm_hash(map, element.data
                             ? (struct slice){element.data, element.len}
                             : (struct slice){(char *)&element.integer, sizeof element.integer});
}

/* Whether its string is no longer than `max_bytes`. */
static inline bool element_fits(struct pack_element element, size_t max_bytes) {
    char digits[NUMBER_MAX_CHARS];
    if (element.data == NULL && max_bytes >= sizeof digits)
        return true;
    return pack_text(element, digits).len <= max_bytes;
}

/* A copy that outlives writes to where the element lies. */
static inline struct pack_element element_keep(struct stm_txn *txn, struct pack_element element) {
    if (element.data)
        element.data = memcpy(stm_scratch(txn, element.len + 1), element.data, element.len);
    return element;
}
