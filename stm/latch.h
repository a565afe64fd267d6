/* A lock in one futex word. It says whether a worker holds it, so that a network loop can decline
 * to wait: a worker may be preempted, and may hold thousands of latches for a millisecond. */
#pragma once

#include <stdbool.h>

#include "stm/seam.h"

struct latch {
    _Atomic uint32_t word; /* 0 when free */
};

enum {
    LATCH_BY_LOOP = 1,
    LATCH_BY_WORKER = 2,
    LATCH_HAS_SLEEPERS = 4,
    LATCH_HAS_PARKED = 8,
};

static inline bool latch_is_held(const struct latch *latch) {
    return seam_load(&latch->word) != 0;
}

static inline bool latch_try(struct latch *latch, uint32_t holder) {
    uint32_t expected = 0;
    return seam_cas(&latch->word, &expected, holder);
}

void latch_acquire_contended(struct latch *latch, uint32_t holder);

static inline void latch_acquire(struct latch *latch, uint32_t holder) {
    if (!latch_try(latch, holder))
        latch_acquire_contended(latch, holder);
}

/* For a loop whose latch_try() failed. It sleeps only while another loop holds the latch. If a
 * worker does, it sets `*parked`, asks for the release to be reported, and returns false. */
bool latch_acquire_or_park(struct latch *latch, _Atomic uint32_t *parked);

/* Returns whether a loop has parked work on it, which the caller must then wake. */
static inline bool latch_release(struct latch *latch) {
    uint32_t word = seam_exchange(&latch->word, 0);
    if (__builtin_expect(word & LATCH_HAS_SLEEPERS, 0))
        seam_wake_all(&latch->word);
    return word & LATCH_HAS_PARKED;
}

/* A leaf latch is last in the lock order, and is held so briefly that anyone may sleep on it. */
static inline void leaf_lock(struct latch *latch) {
    latch_acquire(latch, LATCH_BY_LOOP);
}

static inline void leaf_unlock(struct latch *latch) {
    latch_release(latch);
}
