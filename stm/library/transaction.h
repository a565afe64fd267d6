/* The library's transaction: the caller's steps and state, run as a program of the engine.
 *
 * 1. Engine step i is the run of the caller's steps from checkpoint i to the next, so the engine's
 *    own rollback chooses the checkpoint. Checkpoint 0 is the start.
 * 2. A checkpoint holds all that the engine does not undo: the caller's state, and the lengths of
 *    the two lists of blocks.
 * 3. The engine's rollback is complete before the state is put back, so no undone block is freed
 *    while a cell in it is still read or written.
 */
#pragma once

#include <setjmp.h>

#include "base/buffer.h"
#include "stm/include/capr/stm.h"
#include "stm/library/reclaim.h"
#include "stm/stm.h"

struct pointer_list {
    void **items;
    size_t count, capacity;
};

static inline void pointer_list_add(struct pointer_list *list, void *item) {
    if (list->count == list->capacity)
        list->items = mem_grow(list->items, &list->capacity, list->count + 1, sizeof *list->items);
    list->items[list->count++] = item;
}

/* What the library counts itself. The engine counts the rest. */
enum tally {
    TALLY_CHECKPOINTS,
    TALLY_STEPS_KEPT,
    TALLY_STEPS_UNDONE,
    TALLIES,
};

/* One call of capr_stm_run(). */
struct run {
    capr_step_fn *step;
    void *state;
    size_t state_size;
    uint64_t spacing; /* the work between checkpoints */
    uint64_t work;    /* steps, reads and writes since the last */
    uint64_t steps;   /* begun and not undone */
    uint32_t checkpoints;
    enum capr_stm_status failure; /* why a step ended the transaction */
    bool is_read_only;
    bool has_put;
    bool has_rolled_back;
};

/* It is reused for each transaction of one thread. */
struct capr_stm_txn {
    struct stm_txn *engine;
    struct stm_thread *worker;
    uint32_t reserve_after;
    bool is_running;
    struct run run;

    struct buffer log;             /* of checkpoints */
    struct pointer_list allocated; /* to free if undone */
    struct pointer_list released;  /* to retire at the commit */
    struct pointer_list pinned;    /* entries whose bytes the running step has been given */
    jmp_buf on_failure;

    struct participant participant;
    _Atomic uint64_t tallies[TALLIES];
};

/* For a zeroed struct. */
void transaction_init(struct capr_stm_txn *txn, struct stm_map *map, struct reclaimer *reclaimer);
void transaction_destroy(struct capr_stm_txn *txn);

enum capr_stm_status transaction_run(struct capr_stm_txn *txn, capr_step_fn *step, void *state,
                                     size_t state_size, unsigned flags);

/* Leaves the running step, and cancels the transaction. */
_Noreturn void transaction_fail(struct capr_stm_txn *txn, enum capr_stm_status failure);
