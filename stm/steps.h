/* What a step that may run for any length of time can do to its own transaction, on a worker. */
#pragma once

#include "stm/stm.h"

/* From now on the transaction makes nobody wait: it gives up its reservations, and any locks that
 * it holds, and runs no later step with either. So it may starve. */
void stm_lapse(struct stm_txn *txn);

/* Call the first before the step writes, in a program that keeps checkpoints. The second then takes
 * back all that the step has written. What it has read must still hold at the commit. */
void stm_isolate_step(struct stm_txn *txn);
void stm_discard_step(struct stm_txn *txn);

/* Rolls back as if the running step had met a conflict. For tests. */
_Noreturn void stm_redo_step(struct stm_txn *txn);
