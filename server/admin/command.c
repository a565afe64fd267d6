/* COMMAND: questions about the command table. */
#include "base/glob.h"
#include "server/admin/describe.h"
#include "server/admin/families.h"
#include "server/commands/argument.h"
#include "server/commands/categories.h"
#include "server/commands/key_finder.h"
#include "server/commands/table.h"

/* Takes "name" or "name|subcommand". */
static const struct command *find_by_full_name(struct slice name) {
    const char *bar = memchr(name.data, '|', name.len);
    if (bar == NULL)
        return command_find(name);
    size_t parent_len = (size_t)(bar - name.data);
    const struct command *parent = command_find((struct slice){name.data, parent_len});
    struct slice child = {bar + 1, name.len - parent_len - 1};
    return parent ? command_find_subcommand(parent, child) : NULL;
}

static void run_all(struct call *call) {
    resp_array(call->out, command_table_size());
    for (size_t i = 0; i < command_table_size(); i++)
        describe_command(call->out, command_table_at(i));
}

static void run_count(struct call *call) {
    resp_integer(call->out, (int64_t)command_table_size());
}

static void run_info(struct call *call) {
    if (call_argc(call) == 2) {
        run_all(call);
        return;
    }
    resp_array(call->out, call_argc(call) - 2);
    for (size_t i = 2; i < call_argc(call); i++) {
        const struct command *command = find_by_full_name(call_arg(call, i));
        if (command)
            describe_command(call->out, command);
        else
            resp_null(call->out);
    }
}

static void run_docs(struct call *call) {
    if (call_argc(call) == 2) {
        resp_map(call->out, command_table_size());
        for (size_t i = 0; i < command_table_size(); i++)
            describe_docs(call->out, command_table_at(i));
        return;
    }
    size_t known = 0;
    for (size_t i = 2; i < call_argc(call); i++)
        known += find_by_full_name(call_arg(call, i)) != NULL;
    resp_map(call->out, known);
    for (size_t i = 2; i < call_argc(call); i++) {
        const struct command *command = find_by_full_name(call_arg(call, i));
        if (command)
            describe_docs(call->out, command);
    }
}

/* ---- LIST ---- */

/* There are no modules, so nothing passes that filter. */
static bool passes_filter(const struct call *call, const struct command *command) {
    if (call_argc(call) == 2)
        return true;
    if (argument_is(call, 3, "aclcat"))
        return command_categories(command) & category_find(call_arg(call, 4));
    return argument_is(call, 3, "pattern") &&
           glob_match(call_arg(call, 4), slice_of(command->name), true);
}

/* Returns how many names it wrote. */
static size_t list_with_subcommands(struct call *call, const struct command *command) {
    size_t count = 0;
    if (passes_filter(call, command)) {
        resp_text(call->out, command->name);
        count++;
    }
    for (const struct command *child = command->subcommands; child && child->name; child++)
        count += list_with_subcommands(call, child);
    return count;
}

static void run_list(struct call *call) {
    bool has_filter = call_argc(call) == 5 && argument_is(call, 2, "filterby") &&
                      (argument_is(call, 3, "module") || argument_is(call, 3, "aclcat") ||
                       argument_is(call, 3, "pattern"));
    if (call_argc(call) > 2 && !has_filter) {
        reply_syntax_error(call);
        return;
    }
    size_t start = call->out->buffer.len;
    size_t count = 0;
    for (size_t i = 0; i < command_table_size(); i++)
        count += list_with_subcommands(call, command_table_at(i));
    resp_array_at(call->out, start, count);
}

/* ---- GETKEYS and GETKEYSANDFLAGS ---- */

static bool has_keys(const struct command *command) {
    return (command->keys.first != 0 && !(command->keys.flags & KEY_NOT_KEY)) ||
           command->moving_keys.rule != KEYS_FIXED;
}

/* The request that the call quotes. If it has no keys to find, replies with the reason. */
static bool parse_quoted_request(struct call *call, struct request *request) {
    const struct slice *argv = call->request.argv + 2;
    size_t argc = call_argc(call) - 2;
    const struct command *command = command_resolve(argv, argc);

    const char *error = command == NULL      ? "Invalid command specified"
                        : !has_keys(command) ? "The command has no key arguments"
                        : !command_accepts(command, argc)
                            ? "Invalid number of arguments specified for command"
                            : NULL;
    if (error)
        resp_error(call->out, "ERR %s", error);
    *request = (struct request){command, argv, argc};
    return error == NULL;
}

static void write_key(struct resp_writer *out, struct slice key, uint32_t flags, bool with_flags) {
    if (with_flags)
        resp_array(out, 2);
    resp_bulk(out, key);
    if (with_flags)
        describe_key_flags(out, flags);
}

static void reply_keys(struct call *call, bool with_flags) {
    struct request request;
    if (!parse_quoted_request(call, &request))
        return;
    const struct command *command = request.command;
    struct key_span moving = request_moving_keys(&request);
    enum key_rule rule = command->moving_keys.rule;
    if (moving.first == moving.end && (rule == KEYS_COUNTED || rule == KEYS_AFTER_STREAMS)) {
        resp_error(call->out, "ERR Invalid arguments specified for command");
        return;
    }

    size_t start = call->out->buffer.len;
    size_t count = moving.end - moving.first;
    size_t last = command_last_key(command, request.argc);
    for (size_t i = request_first_key(&request); i && i <= last; i += (size_t)command->keys.step) {
        write_key(call->out, request.argv[i], request_key_flags(&request, i), with_flags);
        count++;
    }
    for (size_t i = moving.first; i < moving.end; i++)
        write_key(call->out, request.argv[i], command->moving_keys.flags, with_flags);
    resp_array_at(call->out, start, count);
}

static void run_getkeys(struct call *call) {
    reply_keys(call, false);
}

static void run_getkeysandflags(struct call *call) {
    reply_keys(call, true);
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "(no subcommand)",
        "    The same as INFO with no names.",
        "COUNT",
        "    Show how many commands there are.",
        "DOCS [<name> ...]",
        "    Show what these commands do and which arguments they take; by default, all.",
        "GETKEYS <command> [<arg> ...]",
        "    Show which of this request's arguments are keys.",
        "GETKEYSANDFLAGS <command> [<arg> ...]",
        "    The same, with what the request would do to each key.",
        "INFO [<name> ...]",
        "    Show the arity, flags and key positions of these commands; by default, all.",
        "LIST [FILTERBY (MODULE <name>|ACLCAT <category>|PATTERN <pattern>)]",
        "    Show the names of commands and subcommands.",
        NULL,
    };
    reply_help(call, lines);
}

static const struct command subcommands[] = {
    {"command|count", run_count, 2, ROUTE_LOOP, CMD_ANY_STATE, ACL_CONNECTION, .group = "server",
     .since = "2.8.13", .summary = "Counts the commands."},
    {"command|docs", run_docs, -2, ROUTE_LOOP, CMD_ANY_STATE, ACL_CONNECTION, .group = "server",
     .since = "7.0.0", .syntax = "[command-name...]",
     .summary = "Says what commands do, and which arguments they take."},
    {"command|getkeys", run_getkeys, -3, ROUTE_LOOP, CMD_ANY_STATE, ACL_CONNECTION,
     .group = "server", .since = "2.8.13", .syntax = "command [arg...]",
     .summary = "Finds the keys in a request."},
    {"command|getkeysandflags", run_getkeysandflags, -3, ROUTE_LOOP, CMD_ANY_STATE, ACL_CONNECTION,
     .group = "server", .since = "7.0.0", .syntax = "command [arg...]",
     .summary = "Finds the keys in a request, and what it would do to each."},
    {"command|help", run_help, 2, ROUTE_LOOP, CMD_ANY_STATE, ACL_CONNECTION, .group = "server",
     .since = "5.0.0", .summary = "Lists the subcommands."},
    {"command|info", run_info, -2, ROUTE_LOOP, CMD_ANY_STATE, ACL_CONNECTION, .group = "server",
     .since = "2.8.13", .syntax = "[command-name...]",
     .summary = "Shows the arity, flags and key positions of commands."},
    {"command|list", run_list, -2, ROUTE_LOOP, CMD_ANY_STATE, ACL_CONNECTION, .group = "server",
     .since = "7.0.0",
     .syntax = "[FILTERBY (MODULE module-name|ACLCAT category|PATTERN pattern:pattern)]",
     .summary = "Lists the names of commands."},
    {0},
};

const struct command command_family[] = {
    {"command", run_all, -1, ROUTE_LOOP, CMD_ANY_STATE, ACL_CONNECTION, .subcommands = subcommands,
     .group = "server", .since = "2.8.13", .summary = "Describes every command."},
    {0},
};
