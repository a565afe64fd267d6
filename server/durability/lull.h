/* Waiting for the work that was under way when the server began to refuse more. */
#pragma once

#include "server/net/server.h"

/* It does not wait for a script that has run past `busy-reply-threshold`. Not for a loop. */
void lull_await(const struct server_facts *facts, const _Atomic bool *should_give_up);
