/* What the two ways of driving a transaction share. */
#pragma once

#include "stm/txn.h"

/* Rolls back on a worker. Afterwards it holds its stripes only if the clock has been starving it.
 */
void run_recover(struct stm_txn *txn);
