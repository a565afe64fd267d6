/* What the engine keeps for each thread: its counters, and the way to tell it to try again.
 * A record outlives its thread and is reused, so the list can be walked without a lock. */
#pragma once

#include "stm/map.h"

struct stm_thread {
    struct stm_map *map;
    uint32_t holder; /* what it writes in a latch */
    bool replays;
    struct stm_txn *short_work; /* its handle, made at first use */
    struct stm_observer observer;
    uint64_t stamp;
    uint64_t dice; /* for counting uses */
    _Atomic uint64_t counters[STM_COUNTERS];

    alignas(CACHE_LINE_BYTES) _Atomic uint32_t parked; /* it has been refused, and not yet woken */
    struct latch wake_latch; /* a leaf: keeps `wake` from being called once the thread has gone */
    void (*wake)(void *context);
    void *context;
    _Atomic bool in_use;
    struct stm_thread *next;
};

static inline void thread_count(struct stm_thread *thread, enum stm_counter counter, uint64_t n) {
    hint_store(&thread->counters[counter], hint_load(&thread->counters[counter]) + n);
}

/* Whether the deadline has passed, for this thread's work. */
static inline bool thread_is_past(const struct stm_thread *thread, int64_t deadline_ms,
                                  int64_t now_ms) {
    return deadline_ms < now_ms && !thread->replays;
}

static inline void thread_raise_stamp(struct stm_thread *thread, uint64_t stamp) {
    if (stamp > thread->stamp)
        thread->stamp = stamp;
}

/* For a look at all of a stripe, and at one key of it. The thread holds the stripe. */
static inline void thread_meet_stamp(struct stm_thread *thread, uint32_t stripe) {
    if (hint_load(&thread->map->has_stamps))
        thread_raise_stamp(thread, thread->map->stamps[stripe] >> STAMP_KEY_BITS);
}

static inline void thread_meet_key_stamp(struct stm_thread *thread, uint64_t hash) {
    if (!hint_load(&thread->map->has_stamps))
        return;
    uint64_t word = thread->map->stamps[stripe_of(hash)];
    if ((word & STAMP_KEY_MASK) == STAMP_ANY_KEY || ((word ^ hash) & STAMP_KEY_MASK) == 0)
        thread_raise_stamp(thread, word >> STAMP_KEY_BITS);
}

/* Call it before releasing the lock under which the obstacle was seen. */
static inline void thread_park(struct stm_thread *thread) {
    seam_store(&thread->parked, 1);
    thread_count(thread, STM_COUNT_WAITS, 1);
}

void threads_wake_parked(struct stm_map *map);
void threads_free(struct stm_map *map);
