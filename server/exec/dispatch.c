#include "server/exec/dispatch.h"

#include <ctype.h>

#include "server/commands/table.h"
#include "server/exec/handoff.h"
#include "server/exec/monitors.h"
#include "server/exec/multi.h"
#include "server/exec/pipeline.h"
#include "server/exec/screens.h"
#include "server/exec/short_run.h"
#include "server/exec/subscriptions.h"
#include "server/exec/tracking/tracking.h"
#include "server/host/clock.h"
#include "server/host/log.h"

enum {
    QUOTED_BYTES = 128, /* of a client's words, in an error */
    BROWSER_WARNING_PERIOD_MS = 60 * 1000,
};

static int at_most(size_t len, size_t limit) {
    return (int)(len < limit ? len : limit);
}

static void reply_unknown(struct resp_writer *out, const struct request *request) {
    const struct slice *argv = request->argv;
    const struct command *parent = command_find(argv[0]);
    struct buffer text = {0};
    if (parent) {
        for (const char *c = parent->name; *c; c++)
            buffer_printf(&text, "%c", toupper((unsigned char)*c));
        resp_error(out, "ERR unknown subcommand '%.*s'. Try %s HELP.",
                   at_most(argv[1].len, QUOTED_BYTES), argv[1].data, buffer_slice(&text).data);
    } else {
        for (size_t i = 1; i < request->argc && text.len < QUOTED_BYTES; i++)
            buffer_printf(&text, "'%.*s' ", at_most(argv[i].len, QUOTED_BYTES - text.len),
                          argv[i].data);
        resp_error(out, "ERR unknown command '%.*s', with args beginning with: %s",
                   at_most(argv[0].len, QUOTED_BYTES), argv[0].data, buffer_slice(&text).data);
    }
    buffer_free(&text);
}

/* A web page can make a browser send an HTTP request here, with commands in its body. One of these
 * words always comes before the body. */
static bool is_from_browser(const struct request *request) {
    return slice_is(request->argv[0], "post") || slice_is(request->argv[0], "host:");
}

static void drop_browser(struct session *session) {
    static _Atomic int64_t next_warning_ms;
    session->is_ending = true;
    if (clock_steady_ms() < next_warning_ms)
        return;
    next_warning_ms = clock_steady_ms() + BROWSER_WARNING_PERIOD_MS;
    log_warning("Possible SECURITY ATTACK detected: a client sent an HTTP request, as a web page "
                "could make a browser do. Its connection is closed");
}

/* A request that is refused between MULTI and EXEC dooms the block. */
static void reply_refusal(struct session *session, const struct request *request) {
    const struct command *command = request->command;
    struct resp_writer *out = &session->out;
    if (command == NULL) {
        reply_unknown(out, request);
    } else if (multi_is_exec(command)) {
        screens_refuse(session, request, "ERR wrong number of arguments for 'exec' command");
        return;
    } else if (!command_accepts(command, request->argc)) {
        resp_error(out, "ERR wrong number of arguments for '%s' command", command->name);
    } else {
        resp_error(out, "ERR Command not allowed inside a transaction");
    }
    session_note_refusal(session);
}

static struct meter *meter_of(const struct session *session) {
    return &session->executor->stats.meter;
}

__attribute__((cold)) static void refuse(struct session *session, const struct request *request) {
    if (request->command == NULL && is_from_browser(request)) {
        drop_browser(session);
        return;
    }
    size_t start = session->out.buffer.len;
    reply_refusal(session, request);
    meter_note_rejected(meter_of(session), request->command, &session->out.buffer, start);
}

static inline bool is_queued(const struct session *session, const struct command *command) {
    return session->queue && command->route != ROUTE_UNQUEUED;
}

static inline void enqueue(struct session *session, const struct request *request) {
    if ((request->command->flags & CMD_NO_MULTI) ||
        (session->queue->is_atomic && request->command->route == ROUTE_LOOP)) {
        refuse(session, request);
        return;
    }
    if (!session->queue_is_doomed)
        block_add(&session->queue->block, request);
    resp_simple(&session->out, "QUEUED");
}

static void run_on_worker(struct session *session, const struct request *request) {
    struct job *job = executor_new_job(session->executor);
    block_add(&job->block, request);
    handoff_submit(session, job, false);
}

static inline void run_short(struct session *session, const struct request *request,
                             struct wait *wait) {
    struct stm_txn *txn = short_run_begin(session, request, 1, NULL);
    if (txn == NULL)
        return;
    short_run_call(session, request, txn, wait, session->is_muted ? NULL : session->gap);
    if (wait && wait->key_count)
        waiters_add(&session->executor->hub->waiters, session, request, wait);
    short_run_end(session, txn);
}

/* Most requests come this way, so all that is not marked as out of line is inlined here. */
__attribute__((flatten)) static void run_without_waiting(struct session *session,
                                                         const struct request *request) {
    run_short(session, request, NULL);
}

static void run_on_loop(struct session *session, const struct request *request) {
    if (request->command->flags & CMD_PUBSUB)
        subscriptions_catch_up(session->executor);
    short_run_call(session, request, NULL, NULL, NULL);
    if (request->command->flags & CMD_ADMIN)
        executor_follow_settings(session->executor);
}

static void run_elsewhere(struct session *session, const struct request *request) {
    const struct command *command = request->command;
    if (command->route == ROUTE_LOOP || command->route == ROUTE_UNQUEUED) {
        run_on_loop(session, request);
    } else if (command->submit) {
        if (monitoring_is_on() && session->refusals == 0)
            monitors_announce(session, request);
        command->submit(session, request);
    } else {
        run_on_worker(session, request);
    }
}

static inline void run(struct session *session, const struct request *request) {
    if (request->command->route != ROUTE_SHORT || short_run_is_starving(session))
        run_elsewhere(session, request);
    else if (request->command->flags & CMD_BLOCKING)
        run_short(session, request, &(struct wait){0});
    else
        run_without_waiting(session, request);
}

/* A job is timed by its worker. */
__attribute__((noinline)) static void run_timed(struct session *session,
                                                const struct request *request) {
    int64_t started_ns = clock_steady_ns();
    run(session, request);
    if (!session->must_retry && !session->running)
        meter_note_call(session, request, clock_steady_ns() - started_ns);
}

static void run_counted(struct session *session, const struct request *request) {
    struct tally *tally = meter_tally(meter_of(session), request->command);
    session->reply_start = session->out.buffer.len;
    if (tally_is_due(tally))
        run_timed(session, request);
    else
        run(session, request);

    if (session->must_retry) {
        session->refusals++;
    } else {
        session->refusals = 0;
        tally_count(tally, &session->out.buffer, session->reply_start);
    }
}

static bool is_well_formed(const struct request *request) {
    return request->command && command_accepts(request->command, request->argc);
}

/* As in Redis 7.2, that is sent even to a client that wants no replies. */
static bool has_confirmed_subscriptions(const struct session *session) {
    const uint32_t subscribes = CMD_PUBSUB | CMD_NOSCRIPT;
    const struct command *command = session->last_command;
    return command && (command->flags & subscribes) == subscribes && !session->queue &&
           !reply_is_error(&session->out.buffer, session->reply_start);
}

static void end_request(struct session *session) {
    if (session->is_muted && !has_confirmed_subscriptions(session))
        session->out.buffer.len = session->reply_start;
    if (!session->must_retry && !session->running && !session->waiter)
        session->is_muted = false;
    if (session->tracker)
        tracking_end_request(session);
}

/* Inside a transaction a screen runs the command. Any other answers an error only to refuse it. */
static void count_screened(struct session *session, const struct command *command) {
    const struct buffer *replies = &session->out.buffer;
    if (reply_is_error(replies, session->reply_start) && !session->interactive)
        meter_note_rejected(meter_of(session), command, replies, session->reply_start);
    else if (!session->must_retry)
        tally_count(meter_tally(meter_of(session), command), replies, session->reply_start);
}

__attribute__((noinline)) static void dispatch_screened(struct session *session,
                                                        const struct request *request) {
    session->reply_start = session->out.buffer.len;
    session->is_muted = session->replies != REPLIES_ON;
    bool is_skipped = session->replies == REPLIES_SKIP_NEXT;
    if (is_skipped)
        screens_set_replies(session, REPLIES_ON);

    if (!is_well_formed(request))
        refuse(session, request);
    else if (screens_run(session, request))
        count_screened(session, request->command);
    else if (is_queued(session, request->command))
        enqueue(session, request);
    else
        run_counted(session, request);

    if (is_skipped && session->must_retry)
        screens_set_replies(session, REPLIES_SKIP_NEXT);
    end_request(session);
}

/* The commonest case, with nothing in it that could close the session but its effects. */
static inline bool run_plain(struct session *session, const struct request *request,
                             struct tally *tally) {
    struct stm_txn *txn = short_run_begin(session, request, 1, NULL);
    if (txn == NULL) {
        session->refusals = 1;
        return false;
    }
    size_t start = session->out.buffer.len;
    short_run_call(session, request, txn, NULL, session->gap);
    tally_count(tally, &session->out.buffer, start);
    if (__builtin_expect(session->executor->outbox.effects.staged.len != 0, 0)) {
        short_run_end_with_effects(session, txn);
        return session->errand == NULL;
    }
    stm_short_end(txn);
    return true;
}

static inline bool is_plain(const struct session *session, const struct command *command) {
    return command->route == ROUTE_SHORT && !(command->flags & CMD_BLOCKING) &&
           session->refusals == 0;
}

bool dispatch(struct session *session, const struct request *request) {
    const struct command *command = session->last_command = request->command;
    if (__builtin_expect(session->screens | session->executor->screens, 0)) {
        dispatch_screened(session, request);
    } else if (!is_well_formed(request)) {
        refuse(session, request);
    } else if (is_queued(session, command)) {
        enqueue(session, request);
        return true;
    } else {
        struct tally *tally =
            is_plain(session, command) ? meter_tally(meter_of(session), command) : NULL;
        if (__builtin_expect(tally && !tally_is_due(tally), 1))
            return run_plain(session, request, tally);
        run_counted(session, request);
    }
    return pipeline_is_open(session);
}

void dispatch_before_late_reply(struct session *session) {
    session->reply_start = session->out.buffer.len;
}

void dispatch_after_late_reply(struct session *session) {
    if (reply_is_error(&session->out.buffer, session->reply_start))
        tally_note_failed(meter_tally(meter_of(session), session->last_command),
                          &session->out.buffer, session->reply_start);
    monitors_note_return(session);
    end_request(session);
}
