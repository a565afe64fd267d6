/* One client's conversation, apart from its socket: what it has selected, queued and watched, and
 * the replies that it is owed. Only its loop's thread touches it. */
#pragma once

#include "server/commands/call.h"
#include "server/commands/caller.h"
#include "server/exec/channels.h"

struct executor;
struct job;
struct user;

enum replies {
    REPLIES_ON,
    REPLIES_OFF,
    REPLIES_SKIP_NEXT,
};

struct session {
    struct executor *executor;
    struct resp_writer out;
    size_t reply_start;    /* in `out`, of the reply that is being written; a push moves it on */
    struct reply_gap *gap; /* its connection's, if it has one */
    uint32_t db;
    uint32_t screens;                   /* a bit for each that is on for it; see screens.h */
    const struct command *last_command; /* NULL before the first, and after an unknown one */

    struct job *queue; /* between MULTI and EXEC; otherwise NULL */
    bool queue_is_doomed;
    struct stm_watch *watch;
    struct interactive *interactive; /* between BEGIN and COMMIT; otherwise NULL */

    /* It takes no request while it has one of these three. */
    struct job *running;   /* on a worker */
    struct waiter *waiter; /* blocked, or on its way back */
    struct errand *errand; /* what its last commit has yet to do for others; no reply is sent */

    uint64_t awaited; /* what is in `out` may not be sent until this record of the stream is safe */

    uint32_t refusals; /* of the request that is waiting to be tried again */
    bool must_retry;   /* the request could not get its locks, and has done nothing */
    bool is_ending;    /* send what is owed, then close */

    /* See access/access.h. */
    bool has_signed_in;
    bool is_stranger;  /* it must give a password first */
    struct user *user; /* NULL if it is the server's own */

    size_t subscription_total;
    size_t subscription_counts[CHANNEL_KINDS];
    struct link subscriptions[CHANNEL_KINDS];
    uint64_t client_id;
    struct replica_terms *replica_terms; /* from malloc(), once it has sent REPLCONF */
    uint64_t first_refusal;              /* a workers_mark(), while `refusals` is not 0 */

    enum replies replies; /* see screens_set_replies() */
    bool is_muted;        /* for the request that is under way */
    bool owes_line;       /* see monitors.h */
    struct link in_monitors;
    struct tracker *tracker; /* or NULL */
    struct caller caller;
    const char *name; /* or NULL */
};

void session_init(struct session *session, struct executor *executor, uint64_t client_id);

static inline void session_await(struct session *session, uint64_t sequence) {
    if (sequence > session->awaited)
        session->awaited = sequence;
}

static inline bool session_is_monitor(const struct session *session) {
    return !list_is_empty(&session->in_monitors);
}

/* The client has gone: ends its subscriptions and its wait. It may be called more than once. */
void session_abandon(struct session *session);

/* It must have been abandoned, and have no job or waiter that has yet to come back. */
void session_free(struct session *session);

/* Forgets the queue and the watch; and, with the first, undoes an open transaction too. */
void session_end_transactions(struct session *session);
void session_end_multi(struct session *session);
void session_unwatch(struct session *session);

/* A request has been refused before it could be queued or run. That dooms a block. */
void session_note_refusal(struct session *session);

/* Commands queued, or -1 outside MULTI; and the memory that they hold. */
int64_t session_queued_commands(const struct session *session);
size_t session_queued_bytes(const struct session *session);
