/* Which key to evict next: the worst of those that have been sampled lately. */
#pragma once

#include "server/config/config.h"
#include "stm/eviction.h"

enum {
    MOST_CANDIDATES = 32
};

struct candidate {
    uint64_t rank; /* the lowest goes first */
    uint64_t hash;
    uint32_t db;
};

/* For one thread. The caller sets `map` and `hand`, and zeroes the rest. */
struct candidates {
    const struct stm_map *map;
    struct stm_hand hand;
    enum eviction_policy policy;
    size_t samples_owed;
    bool was_refused;
    uint64_t dice;
    int64_t resting_until_ms;
    size_t passed_over; /* by the sampling that is under way */

    size_t count;
    struct candidate pool[MOST_CANDIDATES]; /* the highest rank first */
};

enum candidate_search {
    CANDIDATE_FOUND,
    CANDIDATE_NONE,
    CANDIDATE_HIDDEN, /* "try again": there may be some in stripes that a worker holds */
};

/* Takes the next out of the pool, having sampled more if that is due. */
enum candidate_search candidates_take(struct candidates *candidates, struct stm_thread *thread,
                                      const struct memory_config *settings,
                                      struct candidate *candidate);

/* The last that was taken could not be evicted. The rest of the pool gets its turn before that key
 * can be sampled again. Returns whether any are left. */
static inline bool candidates_pass_over(struct candidates *candidates) {
    candidates->samples_owed = 0;
    candidates->was_refused = true;
    return candidates->count != 0;
}

/* Whether the key, which is now `entry`, is as fit to go as when it was sampled. */
bool candidates_confirm(struct candidates *candidates, const struct candidate *candidate,
                        const struct stm_entry *entry);
