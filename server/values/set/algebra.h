/* Intersection, union and difference. An operand is a key's entry, or NULL for an absent key. There
 * is at least one, and the array of them may be rearranged. */
#pragma once

#include "server/values/set/set.h"

/* Distinct members. The array is scratch memory, and they point into the operands. */
struct members {
    struct pack_element *items;
    size_t count;
};

struct operands {
    struct stm_txn *txn;
    const struct stm_entry **sets;
    size_t count;
};

struct members set_intersection(struct operands operands);
struct members set_union(struct operands operands);

/* What is in the first and in none of the others. */
struct members set_difference(struct operands operands);

/* Stops counting at `limit`. */
size_t set_intersection_size(struct operands operands, size_t limit);
