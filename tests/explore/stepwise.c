#include "tests/explore/stepwise.h"

#include "stm/stepwise.h"
#include "stm/txn.h"
#include "tests/explore/verdict.h"

void stepwise_provide_worker(struct actor *actor) {
    if (actor->is_loop && actor->worker == NULL)
        actor->worker = stm_thread_create(actor->map, STM_WORKER, NULL, NULL);
}

static unsigned last_savepoint(const struct job *job, unsigned step) {
    while (job->steps[step].count == 0 || job->steps[step].operations[0].verb != VERB_SAVE)
        step--;
    return step;
}

void stepwise_prepare(struct actor *actor, enum verb verb) {
    if (verb == VERB_SAVE)
        stm_stepwise_save(actor->txn);
    else if (verb == VERB_REVERT)
        stm_stepwise_revert(actor->txn, last_savepoint(actor->journal->job, actor->step));
    else if (verb >= VERB_COUNT)
        stm_stepwise_require_worker(actor->txn);
}

/* The engine reports only the rollbacks that conflicts cause. */
static void forget_undone_steps(struct actor *actor) {
    struct journal *journal = actor->journal;
    const struct workspace *workspace = &actor->txn->workspace;
    bool has_ended_part = journal->job->access == STM_SNAPSHOT;
    for (unsigned step = 0; step < journal->job->step_count; step++) {
        if (journal->steps[step].count == 0 ||
            (step < workspace->step_count && workspace->steps[step].stands))
            continue;
        if (!has_ended_part)
            journal_roll_back(journal, (uint32_t)stm_now(actor->txn));
        has_ended_part = true;
        journal->steps[step].count = 0;
    }
}

static enum stm_step_result run_step(void *context, struct stm_txn *txn, uint32_t index) {
    struct actor *actor = context;
    const struct job *job = actor->journal->job;
    struct locals told = actor->journal->locals[index];
    forget_undone_steps(actor);
    enum stm_step_result result = actor_program(actor, job).step(context, txn, index);
    if (result == STM_STEP_CANCEL) {
        actor->has_cancelled = true;
        return STM_STEP_CANCEL;
    }
    struct locals now = actor->journal->locals[index];
    bool is_same =
        now.saw_new == told.saw_new && (job->is_independent || now.digest == told.digest);
    return is_same || index >= actor->steps_answered ? STM_STEP_MORE : STM_STEP_CANCEL;
}

static void reach(struct actor *actor, struct stm_goal *goal) {
    if (actor->is_loop && stm_stepwise_run(actor->txn, actor->thread, goal) == STM_GOAL_REACHED)
        return;
    struct stm_thread *worker = actor->is_loop ? actor->worker : actor->thread;
    scheduler_declare_loop(false);
    while (stm_stepwise_run(actor->txn, worker, goal) != STM_GOAL_REACHED)
        stm_thread_wait(worker);
    scheduler_declare_loop(actor->is_loop);
}

enum stm_outcome stepwise_run(struct actor *actor, const struct job *job) {
    struct stm_program program = actor_program(actor, job);
    program.step = run_step;
    program.independent_steps = STM_STEPWISE;
    stm_txn_start(actor->handle = actor->txn, &program);
    journal_see_time(actor->journal, (uint32_t)stm_now(actor->txn));

    actor->has_cancelled = false;
    struct stm_goal goal = {0};
    while (!goal.commits) {
        actor->steps_answered = goal.steps;
        goal.commits = goal.steps == job->step_count;
        goal.steps += !goal.commits;
        reach(actor, &goal);
        if (actor->has_cancelled)
            return STM_CANCELLED;
        if (actor->txn->attempt.steps_standing != goal.steps)
            verdict_fail("steps", "T%u has the wrong steps standing", job->number);
        forget_undone_steps(actor);
        if (job->drops_reservations && stm_txn_has_reservations(actor->txn) && goal.steps)
            stm_txn_drop_reservations(actor->txn);
    }
    if (!actor->journal->is_committed)
        journal_commit(actor->journal, (uint32_t)stm_now(actor->txn), 0);
    return STM_COMMITTED;
}

void stepwise_finish(struct actor *actor) {
    if (stm_stepwise_finish(actor->txn, actor->thread))
        return;
    scheduler_declare_loop(false);
    stm_txn_finish(actor->txn, actor->worker);
    scheduler_declare_loop(true);
}
