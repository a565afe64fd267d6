/* Serving the waiters of keys that a commit has made ready.
 *
 * The committer's loop runs each waiter's request as short work, whichever loop the waiter belongs
 * to, and so sees committed state only. Until that is done the committer's session is held: it
 * takes no request and sends no reply. If a worker is in the way, the rest becomes an errand, which
 * outlives the session if it must. A publisher that is too far ahead of a loop is held likewise.
 *
 * An errand serves only those who were waiting when it began. Waiters that feed each other and
 * block again could otherwise keep it, and its loop, busy for ever.
 */
#pragma once

#include "server/exec/executor.h"
#include "server/exec/session.h"

/* Follows a commit, once its locks are released: rings the loops that it has posted to, and serves
 * the keys in the outbox's `ready`. `committer` may be NULL. */
void wakeups_serve(struct executor *executor, struct session *committer);

/* The same, with nobody held, for the keys that errands and other threads have left to the loop. */
void wakeups_serve_left_over(struct executor *executor);

/* Goes on with the errands, and attends to each session that is no longer held. */
void wakeups_retry(struct executor *executor);

/* Lets the session go, and leaves its errand to be finished without it. */
void wakeups_release(struct session *session);

/* Forgets the errands. No session may be held. */
void wakeups_free(struct executor *executor);
