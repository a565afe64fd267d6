/* Unions, intersections and differences of sorted sets and plain sets, whose members score 1.
 * Results are in no order, and their names last as long as the operands' entries do. */
#pragma once

#include "server/values/zset/member_list.h"

struct operand {
    const struct stm_entry *entry; /* a set, a sorted set, or NULL */
    double weight;
    size_t size;
    size_t position; /* among the operands, as they were given */
};

struct operand operand_of(struct stm_txn *txn, const struct stm_entry *entry, size_t position);

enum aggregate {
    AGGREGATE_SUM,
    AGGREGATE_MIN,
    AGGREGATE_MAX,
};

/* There is at least one operand. They may be reordered. */
struct combination {
    struct stm_txn *txn;
    struct operand *operands;
    size_t count;
    enum aggregate aggregate;
};

struct member_list combine_union(const struct combination *combination);
struct member_list combine_intersection(const struct combination *combination);
struct member_list combine_difference(const struct combination *combination);

/* The size of the intersection, or `limit` if that is less. */
size_t combine_count_common(const struct combination *combination, size_t limit);
