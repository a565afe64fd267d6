/* A block as a CaPR+ transaction, on a worker: each command is a step. */
#pragma once

#include "server/exec/job.h"

/* Starts the job's block on `txn`. */
void block_txn_start(struct job *job, struct stm_txn *txn);

/* As stm_txn_run(). */
enum stm_outcome block_txn_run(struct job *job, struct stm_thread *worker);
