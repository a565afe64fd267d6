#include "server/net/connection_set.h"

#include <errno.h>

#include "server/access/access.h"
#include "server/access/users.h"
#include "server/exec/dispatch.h"
#include "server/exec/handoff.h"
#include "server/exec/pipeline.h"
#include "server/exec/tracking/tracking.h"
#include "server/net/admission.h"
#include "server/net/socket.h"

enum {
    /* A round ends early at either of these, so that its first client is not kept waiting. */
    ROUND_CONNECTIONS = 32,
    ROUND_BYTES = 16 * 1024,

    LARGE_INPUT_BYTES = 32 * 1024,
    LARGE_READ_BYTES = 1024 * 1024,
};

_Static_assert(READ_BYTES - ROUND_BYTES >= TLS_RECORD_BYTES, "a read has room for a whole record");

/* One that is ending runs nothing more, and may be owed the reply to its own deletion. */
static void follow_users(struct connection_set *set) {
    uint64_t version = users_version;
    if (__builtin_expect(version == set->users_version, 1))
        return;
    set->users_version = version;
    for (struct link *link = set->all.next, *next; link != &set->all; link = next) {
        struct connection *c = container_of(link, struct connection, in_set);
        next = link->next;
        if (!c->session.is_ending && !access_follow(&c->session)) {
            handoff_kill(&c->session);
            connection_close(c);
        }
    }
}

/* A pipeline prefetches for itself. This does the same across clients that send one at a time. */
static void prefetch_round(struct connection_set *set) {
    struct stm_key keys[ROUND_CONNECTIONS];
    size_t count = 0;
    for (struct link *link = set->round.next; link != &set->round; link = link->next) {
        const struct connection *c = container_of(link, struct connection, in_round);
        if (connection_input_waiting(c) == 0)
            count += pipeline_peek_key(&c->session, c->received, &keys[count]);
    }
    stm_prefetch(set->executor.engine, keys, count);
}

static void for_each_in_round(struct connection_set *set, bool (*act)(struct connection *c)) {
    for (struct link *link = set->round.next, *next; link != &set->round; link = next) {
        struct connection *c = container_of(link, struct connection, in_round);
        next = link->next;
        if (!act(c))
            connection_close(c);
    }
}

static bool leave_round(struct connection *c) {
    list_remove(&c->in_round);
    return connection_settle(c);
}

void connections_run_round(struct connection_set *set) {
    connections_tell_time(set);
    follow_users(set);
    roll_call_answer(set);
    if (tracking_has_news(&set->executor.inbox))
        tracking_deliver(&set->executor);
    if (set->round_size > 1)
        prefetch_round(set);
    for_each_in_round(set, connection_run_received);
    for_each_in_round(set, leave_round);
    set->round_size = set->input_used = 0;
}

static ssize_t receive(struct connection *c, char *room, size_t room_bytes) {
    return c->tls ? tls_receive(c->tls, room, room_bytes) : socket_receive(c->fd, room, room_bytes);
}

/* The rest of a large request goes straight to its start, which spares a copy and many reads. */
static ssize_t receive_more(struct connection *c) {
    char *room = buffer_reserve(&c->input, READ_BYTES);
    size_t room_bytes = c->input.capacity - c->input.len;
    ssize_t received =
        receive(c, room, room_bytes < LARGE_READ_BYTES ? room_bytes : LARGE_READ_BYTES);
    if (received > 0)
        c->input.len += (size_t)received;
    return received;
}

static void on_readable(evutil_socket_t fd, short events, void *context) {
    (void)fd, (void)events;
    struct connection *c = context;
    struct connection_set *set = c->set;
    char *room = set->input + set->input_used;
    bool is_large = connection_input_waiting(c) >= LARGE_INPUT_BYTES;
    ssize_t received =
        is_large ? receive_more(c) : receive(c, room, sizeof set->input - set->input_used);
    if (received < 0) {
        if (errno != EAGAIN && errno != EINTR)
            connection_close(c);
        return;
    }
    stats_add(&set->executor.stats, STAT_INPUT_BYTES, (uint64_t)received);
    c->has_hung_up = received == 0;
    c->received = (struct slice){room, is_large ? 0 : (size_t)received};
    list_append(&set->round, &c->in_round);
    set->input_used += c->received.len;

    if (++set->round_size == ROUND_CONNECTIONS || set->input_used >= ROUND_BYTES || is_large)
        connections_run_round(set);
    else if (set->round_size == 1) /* it runs after the other sockets that are ready now */
        event_active(set->round_event, 0, 0);
}

void connection_push(struct connection *_Atomic *stack, struct connection *connection) {
    struct connection *first = atomic_load(stack);
    do
        connection->next_arrival = first;
    while (!atomic_compare_exchange_weak(stack, &first, connection));
}

void connections_adopt(struct connection_set *set, struct connection *_Atomic *stack) {
    for (struct connection *c = atomic_exchange(stack, NULL), *next; c; c = next) {
        next = c->next_arrival;
        connection_join(c, set, on_readable);
        if (c->card.is_killed)
            connection_close(c);
        else
            admission_open(c);
    }
}

static void finish_jobs(struct connection_set *set, void (*then)(struct connection *c)) {
    for (struct mail *mail = inbox_take(&set->executor.inbox, TRAY_JOBS), *next; mail;
         mail = next) {
        next = mail->next;
        struct job *job = container_of(mail, struct job, mail);
        struct session *session = job->session;
        if (session == NULL) {
            handoff_finish(job);
            continue;
        }
        dispatch_before_late_reply(session);
        handoff_finish(job);
        dispatch_after_late_reply(session);
        then(container_of(session, struct connection, session));
    }
}

static void finish_waits(struct connection_set *set, void (*then)(struct connection *c)) {
    for (struct mail *mail = inbox_take(&set->executor.inbox, TRAY_WAITERS), *next; mail;
         mail = next) {
        next = mail->next;
        struct waiter *waiter = container_of(mail, struct waiter, mail);
        struct connection *c = container_of(waiter->session, struct connection, session);
        if (!access_follow(&c->session)) /* a reply can overtake that news */
            c->is_cut_off = c->session.is_ending = true;
        dispatch_before_late_reply(&c->session);
        waiter_finish(waiter);
        dispatch_after_late_reply(&c->session);
        then(c);
    }
}

static void resume_attended(struct connection_set *set) {
    struct link attending;
    list_take_all(&attending, &set->to_attend);
    while (!list_is_empty(&attending)) {
        struct connection *c = container_of(attending.next, struct connection, in_to_attend);
        list_remove(&c->in_to_attend);
        connection_resume(c);
    }
}

static void resume_held(struct connection_set *set) {
    struct link held;
    list_take_all(&held, &set->held);
    while (!list_is_empty(&held)) {
        struct connection *c = container_of(held.next, struct connection, in_held);
        list_remove(&c->in_held);
        connection_resume(c);
    }
}

void connections_check_inbox(struct connection_set *set) {
    connections_tell_time(set);
    follow_users(set);
    if (executor_answer_ring(&set->executor)) {
        resume_held(set);
        struct link retrying;
        list_take_all(&retrying, &set->parked);
        while (!list_is_empty(&retrying)) {
            struct connection *c = container_of(retrying.next, struct connection, in_parked);
            list_remove(&c->in_parked);
            c->session.must_retry = false;
            connection_resume(c);
        }
    }
    finish_jobs(set, connection_resume);
    finish_waits(set, connection_resume);
    resume_attended(set);
    roll_call_answer(set);
}

void connections_sweep(struct connection_set *set) {
    set->executor.stats.alive_at_ms = clock_steady_ms();
    connections_tell_time(set);
    for (struct link *link = set->all.next, *next; link != &set->all; link = next) {
        next = link->next;
        connection_sweep(container_of(link, struct connection, in_set));
    }
}

void connections_close_all(struct connection_set *set) {
    finish_jobs(set, connection_flush_and_close);
    finish_waits(set, connection_flush_and_close);
    for (struct link *link = set->all.next, *next; link != &set->all; link = next) {
        next = link->next;
        connection_flush_and_close(container_of(link, struct connection, in_set));
    }
    finish_waits(set, connection_close);
}
