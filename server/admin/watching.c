/* MONITOR and SLOWLOG. */
#include "server/admin/families.h"
#include "server/commands/argument.h"
#include "server/exec/deferred.h"
#include "server/exec/monitors.h"
#include "server/exec/slowlog.h"

enum {
    USUAL_ENTRIES = 10
};

static void run_monitor(struct call *call) {
    if (!deferred_is_allowed(call)) {
        resp_error(call->out, "ERR MONITOR isn't allowed for DENY BLOCKING client");
    } else if (!session_is_monitor(call->session)) { /* Redis ignores a second one */
        monitors_add(call->session);
        resp_ok(call->out);
    }
}

static void run_get(struct call *call) {
    int64_t count = USUAL_ENTRIES;
    if (call_argc(call) > 3)
        reply_bad_subcommand(call);
    else if (call_argc(call) == 2 ||
             argument_in_range(call, 2, -1, INT64_MAX,
                               "ERR count should be greater than or equal to -1", &count))
        slowlog_write(call->out, count < 0 ? SIZE_MAX : (size_t)count);
}

static void run_len(struct call *call) {
    resp_integer(call->out, (int64_t)slowlog_length());
}

static void run_reset(struct call *call) {
    slowlog_reset();
    resp_ok(call->out);
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "GET [<count>]",
        "    Show the newest entries: 10, or <count>, or all for -1. Each has an id, a time,",
        "    microseconds taken, the arguments, and the client's address and name.",
        "LEN",
        "    Count the entries.",
        "RESET",
        "    Remove them all.",
        NULL,
    };
    reply_help(call, lines);
}

static const struct command subcommands[] = {
    {"slowlog|get", run_get, -2, ROUTE_LOOP, CMD_ADMIN | CMD_ANY_STATE, .group = "server",
     .since = "2.2.12", .syntax = "[count:integer]", .summary = "Shows the latest slow commands."},
    {"slowlog|help", run_help, 2, ROUTE_LOOP, CMD_ANY_STATE, .group = "server", .since = "6.2.0",
     .summary = "Lists the subcommands."},
    {"slowlog|len", run_len, 2, ROUTE_LOOP, CMD_ADMIN | CMD_ANY_STATE, .group = "server",
     .since = "2.2.12", .summary = "Counts the slow commands that are remembered."},
    {"slowlog|reset", run_reset, 2, ROUTE_LOOP, CMD_ADMIN | CMD_ANY_STATE, .group = "server",
     .since = "2.2.12", .summary = "Forgets the slow commands."},
    {0},
};

const struct command watching_family[] = {
    {"monitor", run_monitor, 1, ROUTE_LOOP, CMD_OPERATOR, .group = "server", .since = "1.0.0",
     .summary = "Sends this connection a line for each command that takes effect."},
    {"slowlog", NULL, -2, ROUTE_LOOP, .subcommands = subcommands, .group = "server",
     .since = "2.2.12", .summary = "Shows the commands that were slow."},
    {0},
};
