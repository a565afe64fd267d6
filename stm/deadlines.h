/* When the keys of one table expire: a min-heap of reminders, each a time and a tag in one word.
 *
 * 1. Every entry that has a deadline has a reminder with its tag, due no later than the deadline.
 * 2. Reminders may be stale, so removing a key or putting off its deadline costs nothing here.
 *    When too many are, the heap is rebuilt from the table.
 *
 * The caller holds the stripe's lock. A zeroed struct is empty.
 */
#pragma once

#include "stm/table.h"

struct deadlines {
    uint64_t *heap;
    uint32_t len;
    _Atomic uint32_t keys;    /* that have a deadline */
    _Atomic uint64_t soonest; /* heap[0], or 0, for those who do not hold the lock */
    _Atomic uint64_t total_s; /* the sum of the deadlines, for statistics */
};

/* No entry expires before this. */
int64_t deadlines_soonest_ms(const struct deadlines *deadlines);

/* Call it once the table shows the change. Either time may be STM_NO_DEADLINE. */
void deadlines_update(struct deadlines *deadlines, const struct table *table, uint32_t tag,
                      int64_t old_ms, int64_t new_ms);

/* The caller of a pop removes the tag's expired entries, then calls deadlines_renew(). */
uint32_t deadlines_pop_tag(struct deadlines *deadlines);
void deadlines_renew(struct deadlines *deadlines, const struct table *table, uint32_t tag);

void deadlines_free(struct deadlines *deadlines);
