/* What becomes of one request: it is refused, queued, run on the loop, or sent to a worker. */
#pragma once

#include "server/exec/session.h"

/* Returns whether the session can take another: see pipeline_is_open(). */
bool dispatch(struct session *session, const struct request *request);

/* Around whatever writes the reply to a request that went to a worker, or blocked. */
void dispatch_before_late_reply(struct session *session);
void dispatch_after_late_reply(struct session *session);
