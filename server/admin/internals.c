/* Commands about the Redis program itself, rather than about data. Tools send some of them to learn
 * what they are talking to, and ACL rules and `rename-command` lines may name any. */
#include "server/admin/families.h"
#include "server/commands/argument.h"

static void run_lolwut(struct call *call) {
    int64_t version;
    if (call_argc(call) > 2 && argument_is(call, 1, "version") &&
        !argument_integer(call, 2, &version))
        return;
    resp_verbatim(call->out,
                  slice_of("capr-kvd " CAPR_VERSION ", as Redis ver. " REDIS_VERSION "\n"));
}

static void run_module_list(struct call *call) {
    resp_array(call->out, 0);
}

static void run_module_change(struct call *call) {
    resp_error(call->out, "ERR MODULE command not allowed. This server cannot load modules.");
}

static void run_module_help(struct call *call) {
    static const char *const lines[] = {
        "LIST",
        "    Show the loaded modules. There are never any.",
        "LOAD <path> [<arg> ...]",
        "LOADEX <path> [CONFIG <name> <value> ...] [ARGS <arg> ...]",
        "UNLOAD <name>",
        "    These three are refused.",
        NULL,
    };
    reply_help(call, lines);
}

static void run_sketch_test(struct call *call) {
    resp_error(call->out, "ERR '%s' is not implemented: it tests Redis's own HyperLogLog code",
               call->request.command->name);
}

enum {
    CHANGES_MODULES = CMD_ADMIN | CMD_NOSCRIPT | CMD_NO_ASYNC_LOADING
};

static const char no_modules[] = "Answers that the server cannot load modules.";
static const char not_implemented[] = "Answers that it is not implemented.";

static const struct command module_subcommands[] = {
    {"module|help", run_module_help, 2, ROUTE_LOOP, CMD_ANY_STATE, .group = "server",
     .since = "5.0.0", .summary = "Lists the subcommands."},
    {"module|list", run_module_list, 2, ROUTE_LOOP, CMD_ADMIN | CMD_NOSCRIPT, .group = "server",
     .since = "4.0.0", .summary = "Lists the loaded modules, of which there are none."},
    {"module|load", run_module_change, -3, ROUTE_LOOP, CHANGES_MODULES, .group = "server",
     .since = "4.0.0", .syntax = "path [arg...]", .summary = no_modules},
    {"module|loadex", run_module_change, -3, ROUTE_LOOP, CHANGES_MODULES, .group = "server",
     .since = "7.0.0", .syntax = "path [CONFIG name value]... [ARGS arg...]",
     .summary = no_modules},
    {"module|unload", run_module_change, 3, ROUTE_LOOP, CHANGES_MODULES, .group = "server",
     .since = "4.0.0", .syntax = "name", .summary = no_modules},
    {0},
};

const struct command internals_family[] = {
    {"lolwut", run_lolwut, -1, ROUTE_SHORT, CMD_READONLY | CMD_FAST, .group = "server",
     .since = "5.0.0", .syntax = "[VERSION version:integer]",
     .summary = "Shows the server's version."},
    {"module", NULL, -2, ROUTE_LOOP, .subcommands = module_subcommands, .group = "server",
     .since = "4.0.0", .summary = no_modules},
    {"pfdebug", run_sketch_test, 3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_ADMIN,
     ACL_HYPERLOGLOG, .keys = {2, 2, 1, KEY_RW | KEY_ACCESS}, .group = "hyperloglog",
     .since = "2.8.9", .syntax = "subcommand key", .summary = not_implemented},
    {"pfselftest", run_sketch_test, 1, ROUTE_SHORT, CMD_ADMIN, ACL_HYPERLOGLOG,
     .group = "hyperloglog", .since = "2.8.9", .summary = not_implemented},
    {0},
};
