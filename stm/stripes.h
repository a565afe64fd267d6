/* Locking stripes, one at a time or as a set. A set is a bitmap, so it is always in lock order. */
#pragma once

#include "stm/thread.h"

static inline void stripe_lock(struct stm_thread *thread, uint32_t stripe) {
    latch_acquire(&thread->map->stripes[stripe].latch, thread->holder);
}

bool stripe_lock_or_park_contended(struct stm_thread *thread, uint32_t stripe);

/* Returns false, with the thread parked, where a loop would have to wait for a worker. */
static inline bool stripe_lock_or_park(struct stm_thread *thread, uint32_t stripe) {
    return latch_try(&thread->map->stripes[stripe].latch, thread->holder) ||
           stripe_lock_or_park_contended(thread, stripe);
}

static inline void stripe_unlock(struct stm_map *map, uint32_t stripe) {
    if (__builtin_expect(latch_release(&map->stripes[stripe].latch), 0))
        threads_wake_parked(map);
}

enum {
    STRIPE_SUMMARY_WORDS = (STRIPE_WORDS + 63) / 64
};

/* A zeroed set is empty. */
struct stripe_set {
    uint64_t summary[STRIPE_SUMMARY_WORDS]; /* which words are not 0: small sets stay cheap */
    uint64_t words[STRIPE_WORDS];
};

static inline void stripe_set_add(struct stripe_set *set, uint32_t stripe) {
    set->words[stripe / 64] |= UINT64_C(1) << stripe % 64;
    set->summary[stripe / 64 / 64] |= UINT64_C(1) << stripe / 64 % 64;
}

static inline bool stripe_set_has(const struct stripe_set *set, uint32_t stripe) {
    return set->words[stripe / 64] >> stripe % 64 & 1;
}

void stripe_set_fill(struct stripe_set *set);
void stripe_set_clear(struct stripe_set *set);

void stripe_set_visit(const struct stripe_set *set, struct stm_thread *thread,
                      void (*visit)(struct stm_thread *thread, uint32_t stripe));

/* Locks all or, as stripe_lock_or_park(), none. It never fails for a worker. */
bool stripe_set_lock(const struct stripe_set *set, struct stm_thread *thread);
void stripe_set_unlock(const struct stripe_set *set, struct stm_map *map);

/* Waits for whoever holds each stripe now. The caller holds none. It fails only as
 * stripe_lock_or_park() does. */
bool stripe_set_pass(const struct stripe_set *set, struct stm_thread *thread);
