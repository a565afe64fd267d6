#include "server/exec/interactive/interactive.h"

#include <inttypes.h>

#include "server/commands/argument.h"
#include "server/commands/table.h"
#include "server/exec/executor.h"
#include "server/exec/interactive/stepper.h"
#include "server/exec/screens.h"
#include "server/host/clock.h"

enum {
    /* However busy its client, reservations last no more than so many times `txn-lease`. */
    MOST_LEASES = 10,
    QUOTED_BYTES = 128,
};

struct interactive {
    struct stepper *stepper; /* NULL once it has been given up, */
    const char *offence;     /* for this reason */
    bool has_conflict;       /* that the client has yet to acknowledge */
    uint32_t first_db;
    size_t bytes;
    int64_t answered_ms;
    int64_t reserving_since_ms; /* or 0 */
};

static struct transcript *transcript_of(const struct session *session) {
    return &session->interactive->stepper->transcript;
}

static void count(struct session *session, enum stat stat) {
    stats_add(&session->executor->stats, stat, 1);
}

static void note_answered(struct interactive *interactive) {
    interactive->answered_ms = clock_steady_ms();
    interactive->bytes = interactive->stepper->transcript.bytes;
}

static void leave(struct session *session) {
    if (session->interactive->stepper)
        stepper_destroy(session->interactive->stepper);
    free(session->interactive);
    session->interactive = NULL;
    screens_set(session, SCREEN_INTERACTIVE, false);
}

void interactive_end(struct session *session) {
    session->db = session->interactive->first_db;
    leave(session);
}

void interactive_note_refused(struct session *session) {
    struct interactive *interactive = session->interactive;
    if (interactive->stepper == NULL || interactive->has_conflict)
        return;
    transcript_add_refused(transcript_of(session));
    note_answered(interactive);
}

size_t interactive_bytes(const struct session *session) {
    return session->interactive->bytes;
}

/* The session stays inside it, or the requests that are on their way would run by themselves. */
static void give_up(struct interactive *interactive, const char *offence) {
    stepper_destroy(interactive->stepper);
    *interactive = (struct interactive){.offence = offence, .first_db = interactive->first_db};
}

static void reply_given_up(struct session *session) {
    resp_error(&session->out, "TXNABORT The transaction %s, and is undone. Send ROLLBACK.",
               session->interactive->offence);
}

/* ---- Time ---- */

static int64_t mind_lease(struct session *session, int64_t now_ms) {
    struct interactive *interactive = session->interactive;
    if (!stepper_has_reservations(interactive->stepper))
        return INT64_MAX;
    if (interactive->reserving_since_ms == 0)
        interactive->reserving_since_ms = now_ms;
    int64_t lease_ms = config_value(&session->executor->config->interactive.lease_ms);
    int64_t idle_end_ms = interactive->answered_ms + lease_ms;
    int64_t busy_end_ms = interactive->reserving_since_ms + MOST_LEASES * lease_ms;
    int64_t left_ms = (idle_end_ms < busy_end_ms ? idle_end_ms : busy_end_ms) - now_ms;
    if (left_ms > 0)
        return left_ms;
    stepper_drop_reservations(interactive->stepper);
    interactive->reserving_since_ms = 0;
    count(session, STAT_LEASES_LAPSED);
    return INT64_MAX;
}

int64_t interactive_mind(struct session *session) {
    struct interactive *interactive = session->interactive;
    if (interactive->stepper == NULL || session->running)
        return 0;
    int64_t now_ms = clock_steady_ms();
    int64_t left_ms = interactive->answered_ms - now_ms +
                      config_value(&session->executor->config->interactive.idle_timeout_ms);
    if (left_ms > 0) {
        int64_t lease_left_ms = mind_lease(session, now_ms);
        return lease_left_ms < left_ms ? lease_left_ms : left_ms;
    }
    give_up(interactive, "was idle for longer than txn-idle-timeout");
    count(session, STAT_INTERACTIVE_TIMEOUTS);
    return 0;
}

/* ---- Answers ---- */

static void reply_conflict(struct session *session) {
    resp_error(&session->out,
               "CONFLICT %" PRIu32 " commands stand, and any later ones are undone. Send RESUME "
               "or ROLLBACK.",
               transcript_of(session)->count);
}

static void answer_ok(struct session *session, enum stepper_outcome outcome) {
    struct interactive *interactive = session->interactive;
    struct transcript *transcript = transcript_of(session);
    session->db = transcript_db(transcript, transcript->count);
    note_answered(interactive);
    switch (outcome) {
    case STEPPER_CAUGHT_UP:
        resp_ok(&session->out);
        break;
    case STEPPER_CONFLICT:
        interactive->has_conflict = true;
        count(session, STAT_INTERACTIVE_CONFLICTS);
        reply_conflict(session);
        break;
    case STEPPER_COMMITTED:
        count(session, STAT_BLOCKS_COMMITTED);
        count(session, STAT_INTERACTIVE_COMMITS);
        leave(session);
        resp_ok(&session->out);
        break;
    case STEPPER_REFUSED:
        resp_error(&session->out, "%s", interactive->stepper->refusal);
        interactive_note_refused(session);
        break;
    }
}

static void answer_command(struct session *session, enum stepper_outcome outcome) {
    if (outcome != STEPPER_CAUGHT_UP) {
        answer_ok(session, outcome);
        return;
    }
    if (stepper_is_too_large(session->interactive->stepper)) {
        give_up(session->interactive, "exceeded txn-memory-limit");
        reply_given_up(session);
        return;
    }
    struct transcript *transcript = transcript_of(session);
    struct line *line = &transcript->lines[transcript->count - 1];
    buffer_append(&session->out.buffer, line->output, line->reply_bytes);
    session->db = line->db;
    if (session->interactive->stepper->is_read_only)
        stepper_condense(session->interactive->stepper, line);
    note_answered(session->interactive);
    count(session, STAT_COMMANDS);
}

static void run_last_line(struct session *session, stepper_report_fn *answer) {
    stepper_run(session->interactive->stepper, transcript_of(session)->count - 1, answer);
}

__attribute__((format(printf, 2, 3))) static void refuse(struct session *session,
                                                         const char *format, ...) {
    struct buffer error = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&error, format, arguments);
    va_end(arguments);
    resp_error(&session->out, "%s", error.data);
    buffer_free(&error);
    if (session->interactive)
        interactive_note_refused(session);
}

/* ---- Commands ---- */

static bool require_transaction(struct call *call, const char *name) {
    if (call->session->interactive == NULL)
        resp_error(call->out, "ERR %s without BEGIN", name);
    return call->session->interactive != NULL;
}

static void run_begin(struct call *call) {
    struct session *session = call->session;
    bool is_read_only = call_argc(call) == 2 && argument_is(call, 1, "readonly");
    if (session->interactive) {
        refuse(session, "ERR BEGIN calls can not be nested");
    } else if (call_argc(call) > 1 && !is_read_only) {
        reply_syntax_error(call);
    } else if (session->watch) {
        refuse(session, "ERR BEGIN after WATCH is not allowed. Send UNWATCH first.");
    } else {
        session->interactive = mem_alloc(sizeof *session->interactive);
        *session->interactive = (struct interactive){
            .stepper = stepper_create(session, is_read_only), .first_db = session->db};
        screens_set(session, SCREEN_INTERACTIVE, true);
        if (is_read_only) /* its snapshot is of this moment */
            stepper_run(session->interactive->stepper, 0, answer_ok);
        else
            answer_ok(session, STEPPER_CAUGHT_UP);
    }
}

static void run_commit(struct call *call) {
    if (require_transaction(call, "COMMIT"))
        stepper_commit(call->session->interactive->stepper, answer_ok);
    call->db = call->session->db;
}

static void roll_back_to(struct session *session, struct slice name) {
    uint32_t savepoint = transcript_find_savepoint(transcript_of(session), name);
    if (savepoint == NO_SAVEPOINT) {
        refuse(session, "ERR no such savepoint '%.*s'",
               (int)(name.len < QUOTED_BYTES ? name.len : QUOTED_BYTES), name.data);
        return;
    }
    transcript_add_revert(transcript_of(session), savepoint);
    run_last_line(session, answer_ok);
}

static void run_rollback(struct call *call) {
    struct session *session = call->session;
    if (!require_transaction(call, "ROLLBACK"))
        return;
    if (call_argc(call) == 1) {
        interactive_end(session);
        resp_ok(call->out);
    } else if (call_argc(call) == 3 && argument_is(call, 1, "to")) {
        roll_back_to(session, call_arg(call, 2));
    } else {
        refuse(session, "ERR syntax error");
    }
    call->db = session->db;
}

static void run_savepoint(struct call *call) {
    struct session *session = call->session;
    if (!require_transaction(call, "SAVEPOINT"))
        return;
    if (transcript_add_savepoint(transcript_of(session), &call->request))
        run_last_line(session, answer_ok);
    else
        refuse(session, "ERR a transaction can have at most %d savepoints", MOST_SAVEPOINTS);
    call->db = session->db;
}

static void run_resume(struct call *call) {
    struct session *session = call->session;
    if (!require_transaction(call, "RESUME"))
        return;
    if (!session->interactive->has_conflict) {
        refuse(session, "ERR RESUME without a conflict");
        return;
    }
    int64_t kept = transcript_of(session)->count;
    if (call_argc(call) > 2) {
        reply_syntax_error(call);
    } else if (call_argc(call) == 1 ||
               argument_in_range(call, 1, 0, kept, "ERR RESUME can keep only commands that stand",
                                 &kept)) {
        session->interactive->has_conflict = false;
        transcript_truncate(transcript_of(session), (uint32_t)kept);
        stepper_run(session->interactive->stepper, (uint32_t)kept, answer_ok);
        call->db = session->db;
    }
}

#define SINCE "7.2.4" /* the version of Redis that the server reports */

enum {
    /* Not while the data is unfit to read: a snapshot would keep it for when reads are allowed. */
    BEGIN_FLAGS = CMD_NOSCRIPT | CMD_NO_MULTI | CMD_ALLOW_BUSY,
    CONTROL_FLAGS = BEGIN_FLAGS | CMD_LOADING | CMD_STALE,
};

static const struct command family[] = {
    {"begin", run_begin, -1, ROUTE_LOOP, BEGIN_FLAGS | CMD_FAST, ACL_TRANSACTION,
     .group = "transactions", .since = SINCE, .syntax = "[READONLY]",
     .summary = "Opens a transaction whose commands are answered as they come."},
    {"commit", run_commit, 1, ROUTE_LOOP, CONTROL_FLAGS, ACL_TRANSACTION, .group = "transactions",
     .since = SINCE, .summary = "Makes all that was done since BEGIN take effect at once."},
    {"resume", run_resume, -1, ROUTE_LOOP, CONTROL_FLAGS, ACL_TRANSACTION, .group = "transactions",
     .since = SINCE, .syntax = "[count:integer]",
     .summary = "Goes on after a conflict, from the commands that stand or the first few of them."},
    {"rollback", run_rollback, -1, ROUTE_LOOP, CONTROL_FLAGS, ACL_TRANSACTION,
     .group = "transactions", .since = SINCE, .syntax = "[TO savepoint]",
     .summary = "Undoes all that was done since BEGIN, or since a savepoint."},
    {"savepoint", run_savepoint, 2, ROUTE_LOOP, CONTROL_FLAGS | CMD_FAST, ACL_TRANSACTION,
     .group = "transactions", .since = SINCE, .syntax = "name",
     .summary = "Names a place in the open transaction, for ROLLBACK TO."},
    {0},
};

/* ---- Every request of a session that is in a transaction ---- */

bool interactive_would_commit_writes(const struct session *session, const struct command *command) {
    const struct stepper *stepper = session->interactive ? session->interactive->stepper : NULL;
    return stepper && command->run == run_commit &&
           (stepper->flags & (CMD_WRITE | CMD_SCRIPT | CMD_PUBSUB));
}

static bool is_control(const struct command *command) {
    return command >= family && command < family + sizeof family / sizeof *family;
}

static bool is_way_out(const struct request *request) {
    const struct command *command = request->command;
    return (command->run == run_rollback && request->argc == 1) ||
           (command->route == ROUTE_UNQUEUED && !(command->categories & ACL_TRANSACTION));
}

static bool screen(struct session *session, const struct request *request) {
    const struct interactive *interactive = session->interactive;
    const struct command *command = request->command;
    if (is_way_out(request))
        return false;
    if (interactive->stepper == NULL) {
        reply_given_up(session);
    } else if (interactive->has_conflict && command->run != run_resume) {
        reply_conflict(session);
    } else if (is_control(command)) {
        return false;
    } else if (command->route == ROUTE_LOOP || command->route == ROUTE_UNQUEUED) {
        refuse(session, "ERR '%s' is not allowed between BEGIN and COMMIT", command->name);
    } else if (interactive->stepper->is_read_only && (command->flags & CMD_WRITE)) {
        refuse(session, "ERR '%s' writes, and the transaction is read-only", command->name);
    } else {
        transcript_add_command(transcript_of(session), request);
        run_last_line(session, answer_command);
    }
    return true;
}

void interactive_register_commands(void) {
    command_table_add(family);
    screens_install(SCREEN_INTERACTIVE, screen);
}
