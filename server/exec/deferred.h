/* A reply that another thread gives later, as SAVE's and WAIT's are. Meanwhile the session is
 * blocked, on no key: it times out, is unblocked and hangs up as any blocked session does. */
#pragma once

#include "server/exec/session.h"

/* For a handler that is routed to the loop. In a block a command must reply at once. */
bool deferred_is_allowed(const struct call *call);

/* The handler then writes no reply. Any thread but a worker may use the result, until it calls
 * waiter_release(), which it must before the loops stop. A timeout of 0 is none. */
struct waiter *deferred_begin(struct call *call, int64_t timeout_ms);

/* Gives the reply, in RESP; or, unless it `is_final`, the one to send if the wait times out.
 * Returns whether the session is still waiting afterwards. */
bool deferred_reply(struct hub *hub, struct waiter *waiter, struct slice reply, bool is_final);
