/* A block as a CaPR+ transaction, on a worker: each command is a step. */
#pragma once

#include "server/exec/job.h"

extern const struct job_kind block_txn_kind;

/* ---- For a kind of job that has steps of its own, and ends as a block does ---- */

/* Readies the job for `txn`, and returns the block's program, whose context is the job. */
struct stm_program block_txn_prepare(struct job *job, struct stm_txn *txn);

/* Notes that command `index` has run as `call`, and wrote what follows those offsets. */
void block_txn_note_result(struct job *job, size_t index, const struct call *call,
                           const size_t offsets[TAPES]);

bool block_txn_run(struct job *job, struct stm_thread *worker);
