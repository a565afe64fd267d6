/* Commands that only show that the server answers, and what its clock says. */
#include "base/number.h"
#include "server/commands/families.h"
#include "server/commands/reply.h"
#include "server/host/clock.h"

enum {
    US_PER_SECOND = 1000000
};

static void run_echo(struct call *call) {
    resp_bulk(call->out, call_arg(call, 1));
}

static void run_ping(struct call *call) {
    if (call_argc(call) == 1)
        resp_simple(call->out, "PONG");
    else if (call_argc(call) == 2)
        run_echo(call);
    else
        reply_wrong_arity(call);
}

static void write_digits(struct resp_writer *out, int64_t number) {
    char digits[NUMBER_MAX_CHARS];
    resp_bulk(out, (struct slice){digits, number_format(digits, number)});
}

static void run_time(struct call *call) {
    int64_t now_us = clock_unix_us();
    resp_array(call->out, 2);
    write_digits(call->out, now_us / US_PER_SECOND);
    write_digits(call->out, now_us % US_PER_SECOND);
}

const struct command probes_family[] = {
    {"ping", run_ping, -1, ROUTE_SHORT, CMD_FAST, ACL_CONNECTION, .group = "connection",
     .since = "1.0.0", .syntax = "[message]", .summary = "Replies with PONG, or with the message."},
    {"echo", run_echo, 2, ROUTE_SHORT, CMD_LOADING | CMD_STALE | CMD_FAST, ACL_CONNECTION,
     .group = "connection", .since = "1.0.0", .syntax = "message",
     .summary = "Replies with the message."},
    {"time", run_time, 1, ROUTE_SHORT, CMD_LOADING | CMD_STALE | CMD_FAST, .group = "server",
     .since = "2.6.0", .syntax = "",
     .summary = "Reads the server's clock, as Unix seconds and microseconds."},
    {0},
};
