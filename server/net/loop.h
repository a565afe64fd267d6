/* A network loop: one thread, one libevent base, and the connections that it serves. */
#pragma once

#include "server/net/connection.h"

struct loop;

/* Returns NULL, with errno set, if the system refuses it a descriptor. */
struct loop *loop_create(struct server_facts *facts, struct workers *workers);

/* Before loop_start(), and on the loop's own thread, events may be added to this. */
struct event_base *loop_base(const struct loop *loop);
struct stats *loop_stats(struct loop *loop);

void loop_start(struct loop *loop);

/* Any thread may call it. */
void loop_adopt(struct loop *loop, struct connection *connection);

/* Has it sweep its connections. A timer of its own would be armed and cancelled at every sleep. */
void loop_sweep(struct loop *loop);

/* To end: stop every loop, then the workers; close every loop's connections, which replies for the
 * jobs that were still running; empty every inbox, to which that may post; and only then destroy
 * any. */
void loop_stop(struct loop *loop);
void loop_close_connections(struct loop *loop);
void loop_empty_inbox(struct loop *loop);
void loop_destroy(struct loop *loop);
