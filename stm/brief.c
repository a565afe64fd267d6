#include "stm/brief.h"

#include "stm/commit.h"
#include "stm/loan.h"

static void note_stripe(struct stm_txn *txn, uint32_t stripe) {
    stripe_set_add(&txn->stripes, stripe);
    if (stripe >= txn->attempt.stripes_end)
        txn->attempt.stripes_end = stripe + 1;
}

/* The stripe may have been changed at a later time than the transaction's, so that moves on. */
__attribute__((noinline)) void brief_take_stripe(struct stm_txn *txn, uint32_t stripe) {
    bool is_in_order = stripe >= txn->attempt.stripes_end;
    if (is_in_order ? !stripe_lock_or_park(txn->thread, stripe)
                    : !latch_try(&txn->map->stripes[stripe].latch, txn->thread->holder))
        txn_leave_step(txn);
    note_stripe(txn, stripe);
    uint64_t snapshot = txn->moment.snapshot;
    txn->moment = moment_now(txn->map);
    if (txn_has_expired(txn) || (txn->attempt.loans && txn->moment.snapshot != snapshot))
        txn_leave_step(txn);
}

static enum stm_outcome run_and_commit(struct stm_txn *txn) {
    const struct stm_program *program = &txn->attempt.program;
    if (program->step(program->context, txn, 0) == STM_STEP_CANCEL)
        return STM_CANCELLED;
    enum commit_result result = txn_has_writes(txn) ? commit(txn) : COMMIT_DONE;
    if (result != COMMIT_DONE)
        return result == COMMIT_BLOCKED ? STM_BLOCKED : STM_CANCELLED;
    if (program->committing)
        program->committing(program->context);
    return STM_COMMITTED;
}

static enum stm_outcome run_unless_left(struct stm_txn *txn) {
    if (_setjmp(txn->conflict) != 0)
        return STM_CANCELLED;
    return run_and_commit(txn);
}

enum stm_outcome stm_brief_run(struct stm_txn *txn, struct stm_thread *loop,
                               const struct stm_program *program, const struct stm_intent *intents,
                               size_t count) {
    stm_txn_start(txn, program);
    txn->thread = loop;
    txn->attempt.recovery = RECOVER_RESTART;
    txn->attempt.is_brief = true;
    for (size_t i = 0; i < count; i++)
        note_stripe(txn, stripe_of(intents[i].hash));

    enum stm_outcome outcome = STM_BLOCKED;
    if (stripe_set_lock(&txn->stripes, loop)) {
        txn->attempt.holds_stripes = true;
        txn->moment = moment_now(txn->map);
        outcome = run_unless_left(txn);
        if (txn->attempt.loans && outcome != STM_COMMITTED)
            loans_return(txn);
        for (struct item *item = txn->workspace.items; item; item = item->older)
            txn_deregister(txn, item);
        txn_release_stripes(txn);
    }
    stm_txn_finish(txn, loop);
    return outcome;
}
