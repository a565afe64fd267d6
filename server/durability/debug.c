/* DEBUG: reloading, and the few other subcommands that tools and test suites use. */
#include <stdlib.h>
#include <time.h>

#include "server/commands/argument.h"
#include "server/commands/conditions.h"
#include "server/durability/service.h"
#include "server/exec/deferred.h"
#include "server/host/log.h"

enum {
    LONGEST_SLEEP_S = 3600,
    QUOTED_BYTES = 128,
};

static void debug_reload(struct call *call) {
    bool saves_first = true;
    for (size_t i = 2; i < call_argc(call); i++) {
        if (!argument_is(call, i, "nosave")) {
            resp_error(call->out, "ERR DEBUG RELOAD only supports the NOSAVE option.");
            return;
        }
        saves_first = false;
    }
    const struct server_facts *facts = server_facts_of(call);
    if (facts->hub->conditions & CONDITION_LOADING)
        resp_error(call->out, "%s", conditions_refusal(CONDITION_LOADING, 0, CMD_LOADING));
    else if (facts->is_replica)
        resp_error(call->out, "ERR DEBUG RELOAD is not implemented for a replica");
    else if (!deferred_is_allowed(call))
        resp_error(call->out, "ERR Command not allowed inside a transaction");
    else
        keeper_reload(durability_state()->keeper, call, saves_first);
}

static void debug_sleep(struct call *call) {
    struct buffer text = {0};
    buffer_printf(&text, "%.*s", (int)call_arg(call, 2).len, call_arg(call, 2).data);
    char *end;
    double seconds = strtod(text.data, &end);
    if (end == text.data || *end != '\0' || !(seconds >= 0 && seconds <= LONGEST_SLEEP_S)) {
        resp_error(call->out, "ERR seconds must be a number from 0 to %d", LONGEST_SLEEP_S);
    } else {
        time_t whole = (time_t)seconds;
        nanosleep(&(struct timespec){whole, (long)((seconds - (double)whole) * 1e9)}, NULL);
        resp_ok(call->out);
    }
    buffer_free(&text);
}

static void debug_set_active_expire(struct call *call) {
    int64_t is_on;
    if (!argument_integer(call, 2, &is_on))
        return;
    server_facts_of(call)->skips_reaping = is_on == 0;
    resp_ok(call->out);
}

static void debug_log(struct call *call) {
    log_warning("DEBUG LOG: %.*s", (int)call_arg(call, 2).len, call_arg(call, 2).data);
    resp_ok(call->out);
}

static void debug_error(struct call *call) {
    resp_error(call->out, "%.*s", (int)call_arg(call, 2).len, call_arg(call, 2).data);
}

static void debug_help(struct call *call) {
    static const char *const lines[] = {
        "ERROR <text>",
        "    Reply with that error.",
        "LOG <text>",
        "    Write it to the server's log.",
        "RELOAD [NOSAVE]",
        "    Save the snapshot, unless told not to, and replace the data with what it holds.",
        "SET-ACTIVE-EXPIRE <0|1>",
        "    With 0, an expired key is removed only when a command meets it.",
        "SLEEP <seconds>",
        "    Stall this connection's thread, and so all of the connections that share it.",
        NULL,
    };
    reply_help(call, lines);
}

/* To clients and to ACL rules, DEBUG is one command. */
static const struct command subcommands[] = {
    {"error", debug_error, 3},
    {"help", debug_help, 2},
    {"log", debug_log, 3},
    {"reload", debug_reload, -2},
    {"sleep", debug_sleep, 3},
    {"set-active-expire", debug_set_active_expire, 3},
    {0},
};

static void run_debug(struct call *call) {
    if (!server_allows(call, &call->config->durability.allows_debug)) {
        resp_error(call->out,
                   "ERR DEBUG command not allowed. If the enable-debug-command option is set to "
                   "\"local\", you can run it from a local connection, otherwise you need to set "
                   "this option in the configuration file, and then restart the server.");
        return;
    }
    for (const struct command *subcommand = subcommands; subcommand->name; subcommand++) {
        if (argument_is(call, 1, subcommand->name) &&
            command_accepts(subcommand, call_argc(call))) {
            subcommand->run(call);
            return;
        }
    }
    struct slice name = call_arg(call, 1);
    resp_error(call->out,
               "ERR unknown subcommand or wrong number of arguments for '%.*s'. Try DEBUG HELP.",
               (int)(name.len < QUOTED_BYTES ? name.len : QUOTED_BYTES), name.data);
}

const struct command debug_family[] = {
    {"debug", run_debug, -2, ROUTE_LOOP, CMD_ADMIN | CMD_NOSCRIPT | CMD_LOADING | CMD_STALE,
     .group = "server", .since = "1.0.0",
     .summary = "For tests: ERROR, HELP, LOG, RELOAD, SET-ACTIVE-EXPIRE and SLEEP."},
    {0},
};
