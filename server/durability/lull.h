/* A lull, in which the whole data set may be replaced. No client sees it on the way:
 *
 * 1. Requests that need data get -LOADING, and those that were admitted end on the old data.
 * 2. GUARD_NO_DATA goes up, and stops the work that is still admitted or has lapsed. Scripts that
 *    are still running are killed.
 * 3. The lull begins only when all work that could have passed the guard has ended, queued or not.
 *    So no handler is half-way, and no snapshot is opened that a read will use.
 *
 * Not for a loop.
 */
#pragma once

#include "server/net/server.h"

/* Returns false, with no lull to end, if it was told to give up or the server is not a primary. */
bool lull_begin(const struct server_facts *facts, const _Atomic bool *should_give_up);

/* For the thread that follows a primary. It returns false if it was told to give up, which only a
 * shutdown may do: clients are then still refused. */
bool lull_begin_on_replica(const struct server_facts *facts, const _Atomic bool *should_give_up);

void lull_end(const struct server_facts *facts);
