/* The three ways in which a script runs. Each is given a run that has its routine, request, keys,
 * settings and database, and that run_refusal() has passed. */
#pragma once

#include "server/exec/session.h"
#include "server/script/run.h"

/* On the session's loop, as a brief transaction. Returns true once it has replied or has set the
 * session's `must_retry`, and false, having changed nothing, if the script needs a worker. */
bool script_run_on_loop(struct session *session, struct run *run);

/* Gives a run its routine and keys and checks it, or returns false having written an error. */
typedef bool script_admit_fn(struct run *run, struct resp_writer *out);

/* On a worker, as a transaction whose steps run from one checkpoint to the next. `admit` is NULL
 * unless that too is left for the worker. */
void script_send_to_worker(struct session *session, const struct run *run, script_admit_fn *admit);

/* As one step of a longer transaction, which a worker is running. */
void script_run_as_step(struct call *call, struct run *run);
