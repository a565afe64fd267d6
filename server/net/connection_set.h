/* Decides which of a loop's connections runs when. */
#pragma once

#include "server/net/connection.h"

/* A new connection travels to its loop on a stack. */
void connection_push(struct connection *_Atomic *stack, struct connection *connection);
void connections_adopt(struct connection_set *set, struct connection *_Atomic *stack);

/* For `round_event`. */
void connections_run_round(struct connection_set *set);

/* Delivers messages, replies for finished jobs and waits, and retries parked requests. */
void connections_check_inbox(struct connection_set *set);

void connections_sweep(struct connection_set *set);

/* Sends what can be sent at once, and closes them all. The workers must have stopped. */
void connections_close_all(struct connection_set *set);
