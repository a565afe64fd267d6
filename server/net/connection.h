/* A client's socket: bytes in to its session, and replies out.
 *
 * 1. It belongs to one loop for life.
 * 2. It goes on reading however much output is waiting, since a client may send everything before
 *    it reads anything. Only the output limit cuts it off.
 * 3. While its session has a job on a worker, or is blocked, it may be closed, but is not freed.
 */
#pragma once

#include <event2/event.h>

#include "base/list.h"
#include "protocol/parser.h"
#include "server/exec/executor.h"
#include "server/exec/session.h"
#include "server/net/server.h"

enum {
    READ_BYTES = 128 * 1024
};

/* What the connections of one loop share. */
struct connection_set {
    struct executor executor;
    struct server_facts *facts;
    struct event_base *base;
    struct link all;
    struct link parked;    /* those whose next request must be retried, oldest first */
    struct link to_attend; /* see connection_attend_to() */
    int64_t now_ms;
    char input[READ_BYTES]; /* most requests are run straight from here */
};

struct connection;

/* Any thread may call it. Returns NULL, having told the client and closed the socket, if there are
 * too many clients. */
struct connection *connection_create(int fd, struct server_facts *facts);

/* A new connection travels to its loop on a stack. */
void connection_push(struct connection *_Atomic *stack, struct connection *connection);
void connections_adopt(struct connection_set *set, struct connection *_Atomic *stack);

/* As an executor_host's. The connection is resumed at the loop's next look at its inbox. */
void connection_attend_to(struct session *session);
bool connection_has_hung_up(const struct session *session);

/* Delivers messages, replies for finished jobs and waits, and retries parked requests. */
void connections_check_inbox(struct connection_set *set);

/* Once a second: enforces soft limits, and takes back the buffers of idle connections. */
void connections_sweep(struct connection_set *set);

/* Sends what can be sent at once, and closes them all. The workers must have stopped. */
void connections_close_all(struct connection_set *set);
