/* Arrays in scratch memory, for results whose size is not known beforehand. */
#pragma once

#include <string.h>

#include "stm/stm.h"

enum {
    SCRATCH_ARRAY_FIRST_CAPACITY = 32
};

/* Moves a full array, or NULL with no capacity, to one twice as large. Capacities are powers of 2.
 */
static inline void *scratch_array_grow(struct stm_txn *txn, const void *items, size_t *capacity,
                                       size_t item_bytes) {
    size_t count = *capacity;
    *capacity = count ? 2 * count : SCRATCH_ARRAY_FIRST_CAPACITY;
    void *grown = stm_scratch(txn, *capacity * item_bytes);
    return count ? memcpy(grown, items, count * item_bytes) : grown;
}
