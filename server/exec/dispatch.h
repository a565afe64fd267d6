/* What becomes of one request: it is refused, queued, run on the loop, or sent to a worker. */
#pragma once

#include "server/exec/session.h"

/* Finds the command, or NULL. Unlike elsewhere, the request's arity may still be wrong. */
const struct command *dispatch_resolve(const struct slice *argv, size_t argc);

/* Afterwards the session may be unable to take another: see pipeline_is_open(). */
void dispatch(struct session *session, const struct request *request);

/* Around whatever writes the reply to a request that went to a worker, or blocked. */
void dispatch_before_late_reply(struct session *session);
void dispatch_after_late_reply(struct session *session);
