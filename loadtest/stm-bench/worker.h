/* One thread of a run, and the transactions that a workload is written against.
 *
 * A workload is written once, as steps that keep the rules of <capr/stm.h>. Under every engine only
 * its cells are instrumented, and its local state is plain memory.
 */
#pragma once

#include <pthread.h>
#include <stdalign.h>
#include <stdatomic.h>

#include <capr/stm.h>

#include "base/mem.h"
#include "loadtest/load/random.h"
#include "loadtest/stm-bench/itm.h"

enum engine {
    ENGINE_ABORT,
    ENGINE_PARTIAL,
    ENGINE_ADAPTIVE,
    ENGINE_LIBITM,
    ENGINE_MUTEX,
    ENGINES,
};

/* Reading the clock costs as much as a short transaction, so the two are measured apart. */
enum phase {
    PHASE_TIMING,   /* each transaction, for the slowest; this also warms up */
    PHASE_COUNTING, /* for throughput and the work redone */
    PHASE_OVER,
};

/* What the workers of one run share. */
struct team {
    enum engine engine;
    struct capr_stm *stm;
    void *data; /* the workload's */
    _Atomic enum phase phase;
    alignas(CACHE_LINE_BYTES) pthread_mutex_t mutex; /* of ENGINE_MUTEX */
};

/* How the running transaction reaches a cell. */
enum route {
    ROUTE_DIRECT,
    ROUTE_CAPR,
    ROUTE_ITM,
};

struct worker;

/* Returns whether there is more to do. */
typedef bool step_fn(struct worker *worker, void *state);

/* A zeroed worker reaches cells directly, which suits setting up and verifying. */
struct worker {
    alignas(CACHE_LINE_BYTES) enum route route;
    struct capr_stm_txn *txn;
    step_fn *step;
    uint64_t steps_begun; /* by the running transaction */

    struct team *team;
    unsigned index;
    struct random random;
    struct capr_stm_thread *thread;
    bool is_background; /* its transactions are left out of the figures */

    uint64_t commits, steps_committed, steps_redone;
    uint64_t slowest_ns;
};

/* The first member of every transaction's local state. */
struct frame {
    struct worker *worker;
    uint64_t steps;
};

enum {
    MOST_STATE_BYTES = 16 * 1024
};

/* Runs a transaction to its commit. */
void worker_run(struct worker *worker, step_fn *step, struct frame *state, size_t state_size);

static inline bool worker_is_done(const struct worker *worker) {
    return atomic_load(&worker->team->phase) == PHASE_OVER;
}

static inline uint64_t cell_read(struct worker *worker, const struct capr_cell *cell) {
    if (worker->route == ROUTE_DIRECT)
        return cell->word;
    if (CAPR_HAS_LIBITM && worker->route == ROUTE_ITM)
        return itm_read(&cell->word);
    return capr_cell_read(worker->txn, cell);
}

static inline void cell_write(struct worker *worker, struct capr_cell *cell, uint64_t word) {
    if (worker->route == ROUTE_DIRECT)
        cell->word = word;
    else if (CAPR_HAS_LIBITM && worker->route == ROUTE_ITM)
        itm_write(&cell->word, word);
    else
        capr_cell_write(worker->txn, cell, word);
}

static inline void cell_add(struct worker *worker, struct capr_cell *cell, int64_t amount) {
    cell_write(worker, cell, cell_read(worker, cell) + (uint64_t)amount);
}

static inline void *pointer_read(struct worker *worker, const struct capr_cell *cell) {
    return (void *)(uintptr_t)cell_read(worker, cell);
}

static inline void pointer_write(struct worker *worker, struct capr_cell *cell, void *pointer) {
    cell_write(worker, cell, (uintptr_t)pointer);
}

void *block_alloc(struct worker *worker, size_t size);
void block_free(struct worker *worker, void *block);
