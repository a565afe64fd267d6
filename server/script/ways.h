/* The three ways in which a script runs. Each is given a run that has its routine, request, keys,
 * settings and database, and that run_refusal() has passed. */
#pragma once

#include "server/exec/session.h"
#include "server/script/run.h"

/* On the session's loop, as a brief transaction. Returns true once it has replied or has set the
 * session's `must_retry`, and false, having changed nothing, if the script needs a worker. */
bool script_run_on_loop(struct session *session, struct run *run);

/* On a worker, as a transaction whose steps run from one checkpoint to the next. */
void script_send_to_worker(struct session *session, const struct run *run);

/* As one step of a longer transaction, which a worker is running. */
void script_run_as_step(struct call *call, struct run *run);
