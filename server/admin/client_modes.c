/* CLIENT PAUSE, UNPAUSE, REPLY, NO-EVICT and NO-TOUCH. */
#include "server/admin/client.h"
#include "server/commands/argument.h"
#include "server/exec/deferred.h"
#include "server/exec/pause.h"
#include "server/exec/screens.h"
#include "server/host/clock.h"
#include "server/net/roll_call.h"
#include "server/net/server.h"

static bool parse_pause_time(struct call *call, int64_t *time_ms) {
    return argument_in_range(call, 2, INT64_MIN, INT64_MAX,
                             "ERR timeout is not an integer or out of range", time_ms) &&
           argument_in_range(call, 2, 0, INT64_MAX, "ERR timeout is negative", time_ms) &&
           argument_in_range(call, 2, 0, INT64_MAX - clock_unix_ms(), "ERR timeout is out of range",
                             time_ms);
}

void client_run_pause(struct call *call) {
    bool is_of_writes = call_argc(call) == 4 && argument_is(call, 3, "write");
    int64_t time_ms;
    if (call_argc(call) > 4) {
        reply_bad_subcommand(call);
    } else if (call_argc(call) == 4 && !is_of_writes && !argument_is(call, 3, "all")) {
        resp_error(call->out, "ERR CLIENT PAUSE mode must be WRITE or ALL");
    } else if (parse_pause_time(call, &time_ms)) {
        if (time_ms > 0) {
            pause_begin(server_facts_of(call)->hub, is_of_writes ? PAUSE_WRITES : PAUSE_EVERYTHING,
                        clock_steady_ms() + time_ms);
            roll_call_start(call, ROLL_CALL_PAUSE);
        }
        resp_ok(call->out);
    }
}

void client_run_unpause(struct call *call) {
    pause_end(server_facts_of(call)->hub, server_facts_of(call)->map);
    resp_ok(call->out);
}

/* In a block it would leave EXEC's array short of an element. */
void client_run_reply(struct call *call) {
    struct session *session = call->session;
    if (!deferred_is_allowed(call)) {
        resp_error(call->out, "ERR Command not allowed inside a transaction");
    } else if (argument_is(call, 2, "on")) {
        screens_set_replies(session, REPLIES_ON);
        session->is_muted = false;
        resp_ok(call->out);
    } else if (argument_is(call, 2, "off")) {
        screens_set_replies(session, REPLIES_OFF);
    } else if (!argument_is(call, 2, "skip")) {
        reply_syntax_error(call);
    } else if (session->replies != REPLIES_OFF) {
        screens_set_replies(session, REPLIES_SKIP_NEXT);
    }
}

/* Replies either way. */
static bool parse_switch(struct call *call, bool *is_on) {
    *is_on = argument_is(call, 2, "on");
    if (!*is_on && !argument_is(call, 2, "off")) {
        reply_syntax_error(call);
        return false;
    }
    resp_ok(call->out);
    return true;
}

void client_run_no_evict(struct call *call) {
    bool is_on;
    if (parse_switch(call, &is_on))
        server_card_of(call)->is_no_evict = is_on;
}

void client_run_no_touch(struct call *call) {
    bool is_on;
    if (parse_switch(call, &is_on))
        caller_set_no_touch(&call->session->caller, is_on);
}
