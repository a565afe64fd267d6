/* Frees a block once no running transaction can reach it, by epochs.
 *
 * 1. A running transaction shows the epoch that it found before its first read.
 * 2. A block is stamped with the epoch at some moment after the commit that unlinked it, and the
 *    epoch then advances. So a transaction that shows a later epoch began after that commit.
 * 3. A block is freed when every running transaction shows a later epoch than its stamp.
 *
 * A transaction writes only its own thread's line. The epoch advances once for a batch of blocks.
 */
#pragma once

#include <pthread.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdint.h>

#include "base/mem.h"

#define EPOCH_IDLE UINT64_MAX

struct retired_block;

/* Blocks that wait to be freed. */
struct limbo {
    struct retired_block *blocks;
    size_t count, capacity;
};

struct reclaimer {
    alignas(CACHE_LINE_BYTES) _Atomic uint64_t epoch;

    alignas(CACHE_LINE_BYTES) pthread_mutex_t mutex; /* guards the rest */
    struct participant *participants;
    struct limbo orphans; /* left by participants that have gone */
    uint64_t retired_by_gone;
    uint64_t freed;
};

/* One for each thread. */
struct participant {
    _Atomic uint64_t epoch; /* EPOCH_IDLE between transactions */
    struct reclaimer *reclaimer;
    struct participant *next;
    struct limbo limbo;
    size_t stamped; /* the first so many in limbo */
    size_t unstamped_bytes;
    _Atomic uint64_t retired;
};

/* These two take zeroed structs. */
void reclaimer_init(struct reclaimer *reclaimer);
void reclaim_join(struct participant *participant, struct reclaimer *reclaimer);

/* The last participant to leave frees every block. */
void reclaim_leave(struct participant *participant);
void reclaimer_destroy(struct reclaimer *reclaimer);

/* A collector that misses this store looked before it, so the blocks that it frees were unlinked
 * before this transaction's first read. */
static inline void reclaim_enter(struct participant *participant) {
    atomic_store(&participant->epoch, atomic_load(&participant->reclaimer->epoch));
}

/* Release pairs with oldest_running(): the transaction's reads come before the free. */
static inline void reclaim_exit(struct participant *participant) {
    atomic_store_explicit(&participant->epoch, EPOCH_IDLE, memory_order_release);
}

/* Takes over a block from malloc() that a finished commit has made unreachable. */
void reclaim_retire(struct participant *participant, void *block);

struct reclaim_totals {
    uint64_t retired, freed;
};
struct reclaim_totals reclaimer_totals(struct reclaimer *reclaimer);
