/* Waiting for the work that was under way when the server began to refuse more. Not for a loop. */
#pragma once

#include "server/net/server.h"

/* It does not wait for a script that has run past `busy-reply-threshold`. */
void lull_await(const struct server_facts *facts, const _Atomic bool *should_give_up);

/* Between these two a primary's data may be replaced. Clients get -LOADING; so does a script that
 * was not waited for, or it runs again afterwards. The first returns false, with no lull to end, if
 * it was told to give up or the server is not a primary. */
bool lull_begin(const struct server_facts *facts, const _Atomic bool *should_give_up);
void lull_end(const struct server_facts *facts);
