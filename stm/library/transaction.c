#include "stm/library/transaction.h"

#include "stm/seam.h"

enum {
    DEFAULT_RESERVE_AFTER = 8,
    POLICY_MASK = 0x03,
    ACCESS_MASK = 0x30,

    /* The adaptive policy. A read or write is one unit of work. A checkpoint costs about one more,
     * and another for each so many bytes of state; it is taken when that is a small enough part of
     * the work that it would save. */
    STATE_BYTES_PER_WORK = 512,
    WORK_PER_CHECKPOINT_COST = 32,
    /* Conflicts tend to recur at the same read, so work that is redone is checkpointed closer. */
    CLOSER_AFTER_ROLLBACK = 4,

    KEPT_LOG_BYTES = 4 * 1024 * 1024, /* for the next transaction */
};

/* In the log, each is followed by its copy of the state. */
struct checkpoint {
    uint64_t steps;
    size_t allocated, released;
};

void transaction_init(struct capr_stm_txn *txn, struct stm_map *map, struct reclaimer *reclaimer) {
    txn->engine = stm_txn_create(map);
    txn->worker = stm_thread_create(map, STM_WORKER, NULL, NULL);
    txn->reserve_after = DEFAULT_RESERVE_AFTER;
    reclaim_join(&txn->participant, reclaimer);
}

void transaction_destroy(struct capr_stm_txn *txn) {
    reclaim_leave(&txn->participant);
    stm_thread_destroy(txn->worker);
    stm_txn_destroy(txn->engine);
    buffer_free(&txn->log);
    free(txn->allocated.items);
    free(txn->released.items);
    free(txn->pinned.items);
}

static void tally(struct capr_stm_txn *txn, enum tally which, uint64_t count) {
    hint_store(&txn->tallies[which], hint_load(&txn->tallies[which]) + count);
}

static void unpin(struct capr_stm_txn *txn) {
    while (txn->pinned.count)
        entry_release(txn->pinned.items[--txn->pinned.count]);
}

static void undo_blocks(struct capr_stm_txn *txn, const struct checkpoint *checkpoint) {
    while (txn->allocated.count > checkpoint->allocated)
        free(txn->allocated.items[--txn->allocated.count]);
    txn->released.count = checkpoint->released;
}

static void take_checkpoint(struct capr_stm_txn *txn) {
    struct run *run = &txn->run;
    struct checkpoint checkpoint = {run->steps, txn->allocated.count, txn->released.count};
    buffer_append(&txn->log, &checkpoint, sizeof checkpoint);
    buffer_append(&txn->log, run->state, run->state_size);
    if (run->checkpoints++)
        tally(txn, TALLY_CHECKPOINTS, 1);
}

static void return_to_checkpoint(struct capr_stm_txn *txn, uint32_t index) {
    struct run *run = &txn->run;
    struct checkpoint checkpoint;
    size_t record_bytes = sizeof checkpoint + run->state_size;
    const char *record = txn->log.data + index * record_bytes;
    memcpy(&checkpoint, record, sizeof checkpoint);
    if (run->state_size)
        memcpy(run->state, record + sizeof checkpoint, run->state_size);

    unpin(txn);
    undo_blocks(txn, &checkpoint);
    tally(txn, TALLY_STEPS_KEPT, checkpoint.steps);
    tally(txn, TALLY_STEPS_UNDONE, run->steps - checkpoint.steps);
    run->steps = checkpoint.steps;
    if (!run->has_rolled_back)
        run->spacing /= CLOSER_AFTER_ROLLBACK;
    run->has_rolled_back = true;
    run->checkpoints = index + 1;
    txn->log.len = run->checkpoints * record_bytes;
}

void transaction_fail(struct capr_stm_txn *txn, enum capr_stm_status failure) {
    txn->run.failure = failure;
    longjmp(txn->on_failure, 1);
}

static enum stm_step_result run_to_next_checkpoint(struct capr_stm_txn *txn) {
    struct run *run = &txn->run;
    enum capr_step result;
    run->work = 0;
    do {
        run->steps++;
        result = run->step(txn, run->state);
        unpin(txn);
    } while (result == CAPR_STEP_MORE && ++run->work < run->spacing);

    if (result == CAPR_STEP_MORE)
        return STM_STEP_MORE;
    if (result == CAPR_STEP_DONE)
        return STM_STEP_LAST;
    run->failure = result == CAPR_STEP_CANCEL ? CAPR_STM_CANCELLED : CAPR_STM_INVALID;
    return STM_STEP_CANCEL;
}

static enum stm_step_result engine_step(void *context, struct stm_txn *engine, uint32_t index) {
    (void)engine;
    struct capr_stm_txn *txn = context;
    if (index == txn->run.checkpoints)
        take_checkpoint(txn);
    else
        return_to_checkpoint(txn, index);
    if (_setjmp(txn->on_failure) != 0)
        return STM_STEP_CANCEL;
    return run_to_next_checkpoint(txn);
}

static enum stm_access access_of(unsigned flags) {
    switch (flags & ACCESS_MASK) {
    case CAPR_ACCESS_WILL_WRITE:
        return STM_WILL_WRITE;
    case CAPR_ACCESS_READ_ONLY:
        return STM_READ_ONLY;
    case CAPR_ACCESS_SNAPSHOT:
        return STM_SNAPSHOT;
    default:
        return STM_MAY_WRITE;
    }
}

/* A transaction that starts on a snapshot is never rolled back, so it needs no checkpoints. */
static bool keeps_checkpoints(unsigned flags) {
    return (flags & POLICY_MASK) != CAPR_POLICY_ABORT && access_of(flags) != STM_SNAPSHOT;
}

static uint64_t spacing_of(unsigned flags, size_t state_size) {
    if (!keeps_checkpoints(flags))
        return UINT64_MAX;
    if ((flags & POLICY_MASK) == CAPR_POLICY_PARTIAL)
        return 0;
    return WORK_PER_CHECKPOINT_COST * (1 + state_size / STATE_BYTES_PER_WORK);
}

static bool run_engine(struct capr_stm_txn *txn, unsigned flags) {
    struct stm_program program = {
        .step = engine_step,
        .context = txn,
        .access = access_of(flags),
        .policy = keeps_checkpoints(flags) ? STM_PARTIAL : STM_ABORT,
        .reserve_after = txn->reserve_after,
    };
    stm_txn_start(txn->engine, &program);
    enum stm_outcome outcome;
    while ((outcome = stm_txn_run(txn->engine, txn->worker)) == STM_BLOCKED)
        stm_thread_wait(txn->worker);
    stm_txn_finish(txn->engine, txn->worker);
    return outcome == STM_COMMITTED;
}

static void settle(struct capr_stm_txn *txn, bool has_committed) {
    unpin(txn);
    if (!has_committed)
        undo_blocks(txn, &(struct checkpoint){0});
    for (size_t i = 0; i < txn->released.count; i++)
        reclaim_retire(&txn->participant, txn->released.items[i]);
    txn->allocated.count = txn->released.count = 0;
    txn->log.len = 0;
    if (txn->log.capacity > KEPT_LOG_BYTES)
        buffer_free(&txn->log);
}

enum capr_stm_status transaction_run(struct capr_stm_txn *txn, capr_step_fn *step, void *state,
                                     size_t state_size, unsigned flags) {
    if (txn->is_running)
        return CAPR_STM_BUSY;
    if (step == NULL || (state == NULL && state_size != 0) ||
        (flags & ~(unsigned)(POLICY_MASK | ACCESS_MASK)) ||
        (flags & POLICY_MASK) > CAPR_POLICY_ABORT)
        return CAPR_STM_INVALID;
    if (state_size > CAPR_STM_MAX_BYTES)
        return CAPR_STM_TOO_LARGE;

    txn->run = (struct run){
        .step = step,
        .state = state,
        .state_size = state_size,
        .spacing = spacing_of(flags, state_size),
        .is_read_only = access_of(flags) == STM_READ_ONLY || access_of(flags) == STM_SNAPSHOT,
    };
    txn->is_running = true;
    reclaim_enter(&txn->participant);
    bool has_committed = run_engine(txn, flags);
    reclaim_exit(&txn->participant);
    txn->is_running = false;
    settle(txn, has_committed);
    return has_committed ? CAPR_STM_OK : txn->run.failure;
}
