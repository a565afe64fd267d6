/* Brief transactions: work for a loop that finds its keys as it goes, and may have to be undone.
 *
 * It writes to a workspace, as a transaction does, but locks each key's stripe as it comes to it
 * and keeps it to the end, as short work does. So nothing can spoil it. Where it would have to wait
 * out of the lock order, or for a worker, it is cancelled instead, and is best run by a worker.
 */
#pragma once

#include "stm/stm.h"

/* Runs the program, which has one step and no watch, and uses no whole database. The keys of
 * `intents` are locked first. STM_BLOCKED means "try again", as for short work. Whatever the
 * outcome, `txn` is then ready for another program. */
enum stm_outcome stm_brief_run(struct stm_txn *txn, struct stm_thread *loop,
                               const struct stm_program *program, const struct stm_intent *intents,
                               size_t count);

/* For the engine: adds a stripe to those that it holds, or leaves the step. */
void brief_take_stripe(struct stm_txn *txn, uint32_t stripe);
