/* Transactions whose steps become known one at a time, as those of a client that waits for each
 * answer before it asks again. Between calls such a transaction holds no thread and no lock.
 *
 * It is started with stm_txn_start(), and differs from one that stm_txn_run() drives in that:
 * 1. The caller says how many steps there are so far. They pass nothing to each other but through
 *    the map, and `independent_steps` is STM_STEPWISE.
 * 2. A step returns STM_STEP_MORE. If it is running again, and its outcome is not the one that has
 *    been acted on, it returns STM_STEP_CANCEL, which undoes that step and all later ones.
 * 3. `access` is STM_WILL_WRITE or STM_SNAPSHOT, the policy is not STM_ABORT, and it has no watch.
 * 4. A loop may run it, and leaves to a worker whatever would make it wait or would take long.
 */
#pragma once

#include "stm/stm.h"

#define STM_STEPWISE UINT32_MAX

/* A step that cancels lowers `steps` to its own index, and clears `commits`. */
struct stm_goal {
    uint32_t steps; /* so many are to stand: any beyond them are undone */
    bool commits;
};

enum stm_progress {
    STM_GOAL_REACHED,
    STM_GOAL_NEEDS_WORKER, /* only a loop is told this */
    STM_GOAL_BLOCKED,      /* as STM_BLOCKED */
};

/* Unless it has reached the goal, call it again with the same. */
enum stm_progress stm_stepwise_run(struct stm_txn *txn, struct stm_thread *thread,
                                   struct stm_goal *goal);

bool stm_stepwise_has_writes(const struct stm_txn *txn);

/* As stm_txn_finish(), for a loop. Returns false if that has to be left to a worker. */
bool stm_stepwise_finish(struct stm_txn *txn, struct stm_thread *thread);

/* ---- For its steps ---- */

/* Call it before anything that a loop must not do, such as using a whole database. On a loop it
 * leaves the step. */
void stm_stepwise_require_worker(struct stm_txn *txn);

/* Makes the running step, which must do nothing else, a savepoint. */
void stm_stepwise_save(struct stm_txn *txn);

/* Takes back what the steps since `savepoint` wrote. What they read must still hold at the commit,
 * since it may be why they were taken back. No savepoint among them may be used again. */
void stm_stepwise_revert(struct stm_txn *txn, uint32_t savepoint);
