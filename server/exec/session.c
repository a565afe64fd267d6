#include "server/exec/session.h"

#include "server/exec/interactive/interactive.h"
#include "server/exec/monitors.h"
#include "server/exec/subscriptions.h"
#include "server/exec/tracking/tracking.h"
#include "server/exec/wakeups.h"

void session_init(struct session *session, struct executor *executor, uint64_t client_id) {
    *session = (struct session){.executor = executor, .out.version = RESP2, .client_id = client_id};
    list_init(&session->in_monitors);
    for (enum channel_kind kind = 0; kind < CHANNEL_KINDS; kind++)
        list_init(&session->subscriptions[kind]);
}

void session_abandon(struct session *session) {
    subscriptions_clear(session);
    monitors_remove(session);
    tracking_stop(session);
    wakeups_release(session);
    if (session->waiter)
        waiters_end(&session->executor->hub->waiters, session->waiter, WAIT_ABANDONED);
}

void session_free(struct session *session) {
    session_end_transactions(session);
    buffer_free(&session->out.buffer);
    caller_set_no_touch(&session->caller, false);
    buffer_free(&session->caller.reads);
    free(session->replica_terms);
}

void session_unwatch(struct session *session) {
    executor_drop_watch(session->executor, session->watch);
    session->watch = NULL;
}

void session_end_multi(struct session *session) {
    if (session->queue)
        executor_recycle_job(session->executor, session->queue);
    session->queue = NULL;
    session->queue_is_doomed = false;
    session_unwatch(session);
}

void session_end_transactions(struct session *session) {
    session_end_multi(session);
    if (session->interactive)
        interactive_end(session);
}

void session_note_refusal(struct session *session) {
    session->queue_is_doomed = session->queue != NULL;
    if (session->interactive)
        interactive_note_refused(session);
}

int64_t session_queued_commands(const struct session *session) {
    return session->queue ? (int64_t)session->queue->block.count : -1;
}

size_t session_queued_bytes(const struct session *session) {
    if (session->interactive)
        return interactive_bytes(session);
    return session->queue ? session->queue->block.bytes : 0;
}
