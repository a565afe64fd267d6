/* The three ways in which a script runs. Each is given a run that admit_run() has passed. For the
 * first two, it has its session. */
#pragma once

#include "server/exec/session.h"
#include "server/script/run.h"

/* On the session's loop, as a brief transaction. Returns true once it has replied or has set the
 * session's `must_retry`, and false, having changed nothing, if the script needs a worker. */
bool script_run_on_loop(struct run *run);

/* On a worker, as a transaction whose steps run from one checkpoint to the next. A run that has no
 * routine yet is an EVAL, which the worker compiles and admits. */
void script_send_to_worker(const struct run *run);

/* As one step of a longer transaction, which a worker is running. */
void script_run_as_step(struct call *call, struct run *run);
