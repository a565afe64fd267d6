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
#include "server/commands/reply_gap.h"
#include "server/exec/executor.h"
#include "server/exec/session.h"
#include "server/host/clock.h"
#include "server/net/reply_hold.h"
#include "server/net/roll_call.h"
#include "server/net/server.h"
#include "server/net/tls.h"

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
    struct link held;      /* those whose output waits for the log, or for a roll call */
    struct link to_attend; /* see connection_attend_to() */
    int64_t now_ms;
    uint64_t users_version; /* that its sessions have followed */
    uint64_t answered[ROLL_CALLS];

    /* A round: every ready socket is read, then their requests are run, then the replies are sent.
     * Cache misses overlap, and a client with many connections is woken once. */
    struct link round;
    struct event *round_event;
    size_t round_size;
    size_t input_used;
    char input[READ_BYTES]; /* most requests are run straight from here */
};

struct connection {
    struct session session;
    struct connection_set *set;
    struct tls *tls;   /* NULL on a plain socket */
    int fd;            /* -1 once closed */
    bool is_unwelcome; /* by protected mode: it will be told so, and nothing is read */
    bool is_reading;
    bool is_writing; /* waiting for room in the socket */
    bool has_hung_up;
    bool is_cut_off; /* while it could not be closed */
    bool awaits_roll_call;

    struct resp_parser parser;
    struct slice received; /* in this round, and still in the loop's buffer */
    struct buffer input;   /* what could not be run at once */
    size_t input_done;
    size_t output_sent;
    struct reply_gap gap;
    struct reply_hold hold;
    size_t output_at_flush;           /* how much was left waiting by the last */
    int64_t over_soft_limit_since_ms; /* or 0 */
    int64_t parked_since_us;          /* or 0; kept only while latency is measured */

    struct event *readable;
    struct event *writable;
    struct event *timeout;   /* of a blocked request or an open transaction; made at first use */
    struct event *handshake; /* until TLS is set up */
    struct link in_set;
    struct link in_round;
    struct link in_parked;
    struct link in_held;
    struct link in_to_attend;
    struct connection *next_arrival;
    uint64_t roll_calls[ROLL_CALLS]; /* the last that it started */
    server_heir_fn *heir;            /* or NULL */
    void *heir_context;
    struct client_card card;
};

static inline size_t connection_input_waiting(const struct connection *c) {
    return c->input.len - c->input_done;
}

static inline size_t connection_output_waiting(const struct connection *c) {
    return c->session.out.buffer.len - c->output_sent;
}

static inline void connections_tell_time(struct connection_set *set) {
    int64_t now_us = clock_unix_us();
    set->executor.stats.latency.burst_started_us = now_us;
    set->now_ms = now_us / 1000;
    stm_map_set_time(set->executor.map, set->now_ms);
}

/* On its loop's thread, as is everything below. `on_readable` is given the connection. */
void connection_join(struct connection *c, struct connection_set *set,
                     event_callback_fn on_readable);
void connection_start_reading(struct connection *c);

/* The two halves of a burst of work. The first runs what it can of `received`, and keeps the rest.
 * The second sends the replies, and decides what to wait for next. Each returns false if the
 * connection must be closed. */
bool connection_run_received(struct connection *c);
bool connection_settle(struct connection *c);

/* Each of these may free it. */
void connection_resume(struct connection *c); /* after whatever it was waiting for */
void connection_sweep(struct connection *c);  /* enforces soft limits; takes back idle buffers */
void connection_flush_and_close(struct connection *c);
void connection_close(struct connection *c);

/* From any thread. It is held; or NULL if there is no such client. */
struct recipient *connection_find_recipient(struct client_list *clients, uint64_t id);

/* As an executor_host's. The connection is resumed at the loop's next look at its inbox. One that
 * has lost the right to its request counts as having hung up. */
void connection_attend_to(struct session *session);
bool connection_has_hung_up(const struct session *session);
