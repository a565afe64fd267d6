/* SCRIPT. LOAD and EXISTS run in their place in a block, so that a later EVALSHA in it finds the
 * script: to run either twice does no harm. */
#include "server/commands/argument.h"
#include "server/exec/executor.h"
#include "server/exec/session.h"
#include "server/exec/workers.h"
#include "server/script/cache.h"
#include "server/script/families.h"
#include "server/script/local.h"

void scripting_reply_to_kill(struct call *call, bool is_function) {
    struct workers *workers = call->session->executor->workers;
    if (workers_kill_script(workers, is_function))
        resp_ok(call->out);
    else
        resp_error(call->out, "NOTBUSY No scripts in execution right now.");
}

bool scripting_has_flush_mode(const struct call *call) {
    return call_argc(call) == 2 || (call_argc(call) == 3 && (argument_is(call, 2, "sync") ||
                                                             argument_is(call, 2, "async")));
}

static void run_load(struct call *call) {
    struct buffer why = {0};
    const struct script *script = local_add_script(call_arg(call, 2), call->config, &why);
    if (script)
        resp_bulk(call->out, script->name);
    else
        resp_error(call->out, "%s", why.data);
    buffer_free(&why);
}

static void run_exists(struct call *call) {
    resp_array(call->out, call_argc(call) - 2);
    for (size_t i = 2; i < call_argc(call); i++)
        resp_integer(call->out, local_find_script(call_arg(call, i)) != NULL);
}

static void run_flush(struct call *call) {
    if (!scripting_has_flush_mode(call)) {
        resp_error(call->out, "ERR SCRIPT FLUSH only support SYNC|ASYNC option");
        return;
    }
    cache_flush();
    resp_ok(call->out);
}

static void run_kill(struct call *call) {
    scripting_reply_to_kill(call, false);
}

static void run_debug(struct call *call) {
    if (argument_is(call, 2, "no"))
        resp_ok(call->out);
    else if (argument_is(call, 2, "yes") || argument_is(call, 2, "sync"))
        resp_error(call->out, "ERR The Lua debugger is not implemented");
    else
        resp_error(call->out, "ERR Use SCRIPT DEBUG YES/SYNC/NO");
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "DEBUG NO",
        "    Do nothing: there is no debugger to turn on.",
        "EXISTS <sha1> [<sha1> ...]",
        "    Say which of these scripts are in the cache.",
        "FLUSH [ASYNC|SYNC]",
        "    Empty the cache.",
        "KILL",
        "    Stop and undo the script that has run longest, even if it has written.",
        "LOAD <script>",
        "    Put a script in the cache without running it, and show its digest.",
        NULL,
    };
    reply_help(call, lines);
}

static const struct command subcommands[] = {
    {"script|debug", run_debug, 3, ROUTE_LOOP, CMD_NOSCRIPT, ACL_SCRIPTING, .group = "scripting",
     .since = "3.2.0", .syntax = "YES|SYNC|NO",
     .summary = "Accepts only NO: the debugger is not implemented."},
    {"script|exists", run_exists, -3, ROUTE_SHORT, CMD_NOSCRIPT, ACL_SCRIPTING,
     .group = "scripting", .since = "2.6.0", .syntax = "sha1...",
     .summary = "Says which scripts are in the cache."},
    {"script|flush", run_flush, -2, ROUTE_LOOP, CMD_NOSCRIPT, ACL_SCRIPTING, .group = "scripting",
     .since = "2.6.0", .syntax = "[ASYNC|SYNC]", .summary = "Empties the cache of scripts."},
    {"script|help", run_help, 2, ROUTE_SHORT, CMD_LOADING | CMD_STALE, ACL_SCRIPTING,
     .group = "scripting", .since = "5.0.0", .summary = "Lists the subcommands."},
    {"script|kill", run_kill, 2, ROUTE_LOOP, CMD_NOSCRIPT | CMD_ALLOW_BUSY, ACL_SCRIPTING,
     .group = "scripting", .since = "2.6.0",
     .summary = "Stops and undoes the script that has run longest."},
    {"script|load", run_load, 3, ROUTE_WORKER, CMD_NOSCRIPT | CMD_STALE, ACL_SCRIPTING,
     .group = "scripting", .since = "2.6.0", .syntax = "script",
     .summary = "Puts a script in the cache, and replies with its digest."},
    {0},
};

const struct command script_family[] = {
    {"script", NULL, -2, ROUTE_LOOP, .subcommands = subcommands, .group = "scripting",
     .since = "2.6.0", .summary = "Manages cached and running scripts."},
    {0},
};
