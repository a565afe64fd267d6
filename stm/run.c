/* Drives a transaction: runs its steps, rolls back when one is left, and commits. */
#include "stm/run.h"

#include <assert.h>

#include "stm/commit.h"
#include "stm/contention.h"
#include "stm/rollback.h"
#include "stm/watch.h"

enum {
    /* Under the adaptive policy, a program of so few steps is cheaper to run again. */
    MOST_STEPS_WITHOUT_CHECKPOINTS = 8,
    /* A repair found at the commit runs under its locks, where nothing can spoil it again, if it is
     * no longer than short work may be. */
    MOST_STEPS_UNDER_LOCKS = 64,
};

static enum recovery choose_recovery(const struct stm_program *program) {
    if (program->policy == STM_ABORT)
        return RECOVER_RESTART;
    if (program->policy == STM_PARTIAL || program->independent_steps == 0)
        return RECOVER_PARTIAL;
    return program->independent_steps <= MOST_STEPS_WITHOUT_CHECKPOINTS ? RECOVER_RESTART
                                                                        : RECOVER_REPAIR;
}

void stm_txn_start(struct stm_txn *txn, const struct stm_program *program) {
    enum recovery recovery = choose_recovery(program);
    txn->attempt = (struct attempt){
        .program = *program,
        .recovery =
            recovery == RECOVER_RESTART && program->needs_checkpoints ? RECOVER_PARTIAL : recovery,
        .last_step = UINT32_MAX,
        .restarts = atomic_load(&txn->map->restarts),
        .alive_until_ms = STM_NO_DEADLINE,
    };
    txn->moment.now_ms = seam_load(&txn->map->now_ms);
}

/* Work after a spoiled read is wasted, so stop at once rather than at the next first read. But a
 * repair wastes little, and a transaction that never writes may not have to roll back at all. */
static bool should_roll_back_early(const struct stm_txn *txn) {
    return txn->attempt.recovery != RECOVER_REPAIR && txn->attempt.has_written &&
           status_is_red(&txn->status);
}

bool run_steps(struct stm_txn *txn, uint32_t end) {
    struct attempt *attempt = &txn->attempt;
    struct workspace *workspace = &txn->workspace;
    for (; attempt->step < end && attempt->step <= attempt->last_step; attempt->step++) {
        uint32_t index = attempt->step;
        if (index < workspace->step_count && workspace->steps[index].stands)
            continue;
        if (should_roll_back_early(txn))
            txn_leave_step(txn);
        if (attempt->recovery != RECOVER_RESTART)
            workspace_begin_step(workspace, index);
        if (attempt->savepoint > index)
            attempt->savepoint = index;

        txn_release_scratch(txn);
        attempt->is_mid_step = true;
        enum stm_step_result result = attempt->program.step(attempt->program.context, txn, index);
        if (result == STM_STEP_CANCEL)
            return false;
        attempt->is_mid_step = false;
        if (result == STM_STEP_LAST)
            attempt->last_step = index;
        if (attempt->recovery != RECOVER_RESTART)
            workspace->steps[index].stands = true;
        attempt->steps_standing++;
    }
    return true;
}

enum {
    SETBACKS_BEFORE_CLOCK_STOPS = 3
};

/* No reservation holds back the clock. In a large database some key may expire during every scan,
 * and a transaction may outlast a field's deadline that it sets itself, however often it tries.
 * So one that is starving in that way runs again under the commit's locks. */
static bool is_starved_by_clock(const struct stm_txn *txn) {
    const struct attempt *attempt = &txn->attempt;
    return txn_has_expired(txn) && !attempt->has_lapsed &&
           ((attempt->needs_all_stripes && hint_load(&txn->status.ticket)) ||
            (attempt->has_written && attempt->setbacks >= SETBACKS_BEFORE_CLOCK_STOPS));
}

void run_recover(struct stm_txn *txn) {
    if (is_starved_by_clock(txn))
        commit_lock(txn);
    else
        txn_release_stripes(txn);
    rollback(txn);
}

static void recover_at_commit(struct stm_txn *txn) {
    if (txn->attempt.recovery != RECOVER_REPAIR || txn->attempt.has_lapsed ||
        is_starved_by_clock(txn)) {
        run_recover(txn);
    } else if (rollback(txn) > MOST_STEPS_UNDER_LOCKS || txn->attempt.program.has_long_steps) {
        contention_reserve(txn);
        txn_release_stripes(txn);
    }
}

static bool watch_is_broken(const struct stm_txn *txn) {
    const struct stm_watch *watch = txn->attempt.program.watch;
    return watch && stm_watch_is_broken(watch, seam_load(&txn->map->now_ms));
}

/* With nothing written it commits at its last GREEN read. A watch that is whole once the commits
 * under way on its keys have finished was whole then. */
static enum stm_outcome commit_reads(struct stm_txn *txn) {
    if (txn->attempt.program.watch == NULL)
        return STM_COMMITTED;
    txn_release_stripes(txn);
    watch_add_stripes(txn->attempt.program.watch, &txn->stripes);
    txn_await_commits(txn);
    return watch_is_broken(txn) ? STM_WATCH_BROKEN : STM_COMMITTED;
}

static enum stm_outcome run_to_outcome(struct stm_txn *txn) {
    for (;;) {
        if (watch_is_broken(txn))
            return STM_WATCH_BROKEN;
        if (!run_steps(txn, UINT32_MAX))
            return STM_CANCELLED;
        if (!txn_has_writes(txn))
            return commit_reads(txn);

        switch (commit(txn)) {
        case COMMIT_DONE:
            return STM_COMMITTED;
        case COMMIT_WATCH_BROKEN:
            return STM_WATCH_BROKEN;
        case COMMIT_BLOCKED:
            contention_note_setback(txn);
            return STM_BLOCKED;
        case COMMIT_SPOILED:
            recover_at_commit(txn);
            break;
        }
    }
}

enum stm_outcome stm_txn_run(struct stm_txn *txn, struct stm_thread *worker) {
    assert(worker->holder == LATCH_BY_WORKER);
    txn->thread = worker;
    if (txn->attempt.program.access == STM_SNAPSHOT) {
        txn->attempt.snapshot = snapshot_open(worker);
        txn->moment.now_ms = txn->attempt.snapshot->now_ms;
    }

    if (_setjmp(txn->conflict) != 0)
        run_recover(txn);
    enum stm_outcome outcome = run_to_outcome(txn);
    if (outcome == STM_COMMITTED && txn->attempt.program.committing)
        txn->attempt.program.committing(txn->attempt.program.context);
    txn_release_stripes(txn);
    if (outcome == STM_COMMITTED)
        thread_count(worker, STM_COUNT_COMMITS, 1);
    return outcome;
}

static void release_displaced_spaces(struct stm_txn *txn) {
    for (uint32_t db = 0; db < txn->map->databases; db++) {
        if (txn->attempt.displaced[db])
            space_release(&txn->map->space_pool, txn->attempt.displaced[db]);
    }
    free(txn->attempt.displaced);
    atomic_fetch_sub(&txn->map->flushes_being_freed, 1);
}

void stm_txn_finish(struct stm_txn *txn, struct stm_thread *worker) {
    txn->thread = worker;
    if (!txn->attempt.is_published) {
        for (struct item *item = txn->workspace.items; item; item = item->older)
            txn_deregister(txn, item);
    }
    hint_store(&txn->status.conflicts, NULL); /* nobody can reach it now */
    contention_finish(txn);

    if (txn->attempt.snapshot)
        snapshot_close(txn->attempt.snapshot, worker);
    workspace_reset(&txn->workspace);
    if (txn->attempt.displaced)
        release_displaced_spaces(txn);
    if (txn->view.sources)
        view_free(&txn->view);
    stripe_set_clear(&txn->stripes);
    txn_release_scratch(txn);
}
