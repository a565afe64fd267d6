/* What the two ways of driving a transaction share. */
#pragma once

#include "stm/txn.h"

/* Runs the steps that do not stand, below `end` and up to the program's last. Returns false if one
 * cancels. It may be left by txn_leave_step(), in a step or between two. */
bool run_steps(struct stm_txn *txn, uint32_t end);

/* Rolls back on a worker. Afterwards it holds its stripes only if the clock has been starving it.
 */
void run_recover(struct stm_txn *txn);
