/* Evicted keys that a snapshot or a transaction still holds.
 *
 * Evicting such a key frees nothing yet. If it went on counting, the next would be evicted too, and
 * a save would empty the cache. So it stops counting at once, and waits here to be freed.
 */
#pragma once

#include "stm/eviction.h"

/* A zeroed one is empty. */
struct limbo {
    struct ghost *_Atomic arrivals; /* newest first */
    struct ghost *oldest;           /* the rest are the sweeper's */
    struct ghost *newest;
};

/* Takes over what stm_evict() gave, and frees it now if it can. Any thread, holding no stripe. */
void limbo_release(struct limbo *limbo, const struct stm_entry *entry);

/* Frees those that have been let go of. For one thread, now and then. */
void limbo_sweep(struct limbo *limbo);

/* Gives up all of them. */
void limbo_free(struct limbo *limbo);
