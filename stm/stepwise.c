/* A loop never sleeps on a stripe that a worker holds. So it reads with stripe_lock_or_park(), and
 * leaves the step if that fails; and it undoes reads only once it holds all of their stripes. */
#include "stm/stepwise.h"

#include <assert.h>

#include "stm/commit.h"
#include "stm/contention.h"
#include "stm/rollback.h"
#include "stm/run.h"

enum {
    /* A loop commits, rolls back or finishes a transaction only if it has no more keys or steps. */
    MOST_ITEMS_ON_LOOP = 256,
    MOST_STEPS_ON_LOOP = 256,
    MOST_ROLLBACKS_ON_LOOP = 2, /* on the way to one goal */
};

static bool is_on_loop(const struct stm_txn *txn) {
    return txn->thread->holder == LATCH_BY_LOOP;
}

static bool is_small(const struct stm_txn *txn) {
    return txn->workspace.item_count <= MOST_ITEMS_ON_LOOP &&
           txn->workspace.step_count <= MOST_STEPS_ON_LOOP && !txn->attempt.needs_all_stripes;
}

/* A worker takes each stripe as it needs it, and reads on a snapshot are not registered. */
static bool clear_the_way(struct stm_txn *txn) {
    struct attempt *attempt = &txn->attempt;
    if (!is_on_loop(txn) || attempt->snapshot || attempt->holds_stripes)
        return true;
    if (!is_small(txn) || !stripe_set_lock(&txn->stripes, txn->thread))
        return false;
    attempt->holds_stripes = true;
    txn->moment = moment_now(txn->map);
    return true;
}

static bool must_roll_back(const struct stm_txn *txn) {
    return !txn->attempt.snapshot &&
           (txn_is_spoiled(txn) || txn->attempt.has_unforeseen_dependency);
}

/* Leaves only steps that are wanted, whole and unspoiled. Returns false if that needs a worker. */
static bool undo_what_must_go(struct stm_txn *txn, const struct stm_goal *goal) {
    struct attempt *attempt = &txn->attempt;
    bool has_excess = txn->workspace.step_count > goal->steps;
    if (!has_excess && !attempt->is_mid_step && !must_roll_back(txn))
        return true;
    if (!clear_the_way(txn))
        return false;

    if (has_excess)
        rollback_to(txn, goal->steps);
    if (!must_roll_back(txn)) {
        if (attempt->is_mid_step)
            rollback_to(txn, attempt->step);
    } else if (is_on_loop(txn)) {
        rollback(txn);
    } else {
        run_recover(txn);
    }
    attempt->is_mid_step = false;
    return true;
}

/* With nothing written it commits at its last GREEN read, whatever has happened since. */
static bool has_nothing_to_publish(const struct stm_txn *txn, const struct stm_goal *goal) {
    return goal->commits && txn->attempt.steps_standing == goal->steps && !txn_has_writes(txn);
}

static enum stm_progress announce_commit(struct stm_txn *txn) {
    if (txn->attempt.program.committing)
        txn->attempt.program.committing(txn->attempt.program.context);
    thread_count(txn->thread, STM_COUNT_COMMITS, !is_on_loop(txn));
    return STM_GOAL_REACHED;
}

static enum stm_progress pursue(struct stm_txn *txn, struct stm_goal *goal, uint32_t setbacks) {
    struct attempt *attempt = &txn->attempt;
    while (!has_nothing_to_publish(txn, goal)) {
        if (is_on_loop(txn) && attempt->setbacks - setbacks > MOST_ROLLBACKS_ON_LOOP)
            return STM_GOAL_NEEDS_WORKER;
        txn_catch_up(txn);
        if (!undo_what_must_go(txn, goal))
            return STM_GOAL_NEEDS_WORKER;
        if (!run_steps(txn, goal->steps)) {
            *goal = (struct stm_goal){attempt->step, false};
            continue;
        }
        if (!goal->commits)
            return STM_GOAL_REACHED;
        if (!txn_has_writes(txn))
            break;
        if (!clear_the_way(txn))
            return STM_GOAL_NEEDS_WORKER;

        enum commit_result result = commit(txn);
        if (result == COMMIT_DONE)
            break;
        if (result == COMMIT_BLOCKED) {
            contention_note_setback(txn);
            return STM_GOAL_BLOCKED;
        }
    }
    return announce_commit(txn);
}

static enum stm_progress pursue_after_every_jump(struct stm_txn *txn, struct stm_goal *goal) {
    const uint32_t setbacks = txn->attempt.setbacks;
    txn->attempt.was_refused = false;
    _setjmp(txn->conflict);
    return txn->attempt.was_refused ? STM_GOAL_NEEDS_WORKER : pursue(txn, goal, setbacks);
}

enum stm_progress stm_stepwise_run(struct stm_txn *txn, struct stm_thread *thread,
                                   struct stm_goal *goal) {
    struct attempt *attempt = &txn->attempt;
    assert(attempt->recovery != RECOVER_RESTART && attempt->program.watch == NULL);
    txn->thread = thread;
    if (attempt->program.access == STM_SNAPSHOT && attempt->snapshot == NULL) {
        if (is_on_loop(txn))
            return STM_GOAL_NEEDS_WORKER;
        attempt->snapshot = snapshot_open(thread);
        txn->moment.now_ms = attempt->snapshot->now_ms;
    }
    enum stm_progress progress = pursue_after_every_jump(txn, goal);
    txn_release_stripes(txn);
    txn_release_scratch(txn);
    return progress;
}

bool stm_stepwise_has_writes(const struct stm_txn *txn) {
    return txn_has_writes(txn);
}

bool stm_stepwise_finish(struct stm_txn *txn, struct stm_thread *thread) {
    txn->thread = thread;
    if (is_on_loop(txn) && (txn->attempt.snapshot || !is_small(txn)))
        return false;
    if (!txn->attempt.is_published) {
        if (!clear_the_way(txn))
            return false;
        for (struct item *item = txn->workspace.items; item; item = item->older)
            txn_deregister(txn, item);
        txn_release_stripes(txn);
    }
    stm_txn_finish(txn, thread);
    return true;
}

void stm_stepwise_require_worker(struct stm_txn *txn) {
    if (is_on_loop(txn))
        txn_leave_for_worker(txn);
}

/* A repair could leave a revert standing, and run again one of the steps that it took back. */
void stm_stepwise_save(struct stm_txn *txn) {
    txn->attempt.savepoint = txn->attempt.step;
    txn->attempt.recovery = RECOVER_PARTIAL;
}

void stm_stepwise_revert(struct stm_txn *txn, uint32_t savepoint) {
    struct workspace *workspace = &txn->workspace;
    uint32_t first = savepoint + 1;
    if (txn->attempt.step - first > MOST_STEPS_ON_LOOP)
        stm_stepwise_require_worker(txn);

    for (uint32_t end = txn->attempt.step; end > first;) {
        const struct step *step = &workspace->steps[end - 1];
        for (uint32_t i = 0; i < step->accesses; i++) {
            struct item *item = workspace->accesses[step->first_access + i];
            while (item->version && item->version->last_step >= first)
                workspace_pop_version(workspace, item);
        }
        end = step->reverts_from ? step->reverts_from : end - 1;
    }
    view_undo(&txn->view, first);
    workspace->steps[txn->attempt.step].reverts_from = first;
}
