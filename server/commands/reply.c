#include "server/commands/reply.h"

#include <ctype.h>
#include <stdio.h>

enum {
    HELP_HEADING_MAX_BYTES = 128
};

void reply_syntax_error(struct call *call) {
    resp_error(call->out, "ERR syntax error");
}

void reply_wrong_type(struct call *call) {
    resp_error(call->out, "WRONGTYPE Operation against a key holding the wrong kind of value");
}

void reply_not_integer(struct call *call) {
    resp_error(call->out, "ERR value is not an integer or out of range");
}

bool reply_refusal(struct call *call, const char *why) {
    resp_error(call->out, "ERR %s", why);
    return false;
}

void reply_wrong_arity(struct call *call) {
    resp_error(call->out, "ERR wrong number of arguments for '%s' command",
               call->request.command->name);
}

static void write_help_heading(struct resp_writer *out, const char *name) {
    char heading[HELP_HEADING_MAX_BYTES];
    snprintf(heading, sizeof heading,
             "%.*s <subcommand> [<arg> [value] [opt] ...]. Subcommands are:",
             (int)strcspn(name, "|"), name);
    for (char *at = heading; *at && *at != ' '; at++)
        *at = (char)toupper((unsigned char)*at);
    resp_simple(out, heading);
}

void reply_bad_subcommand(struct call *call) {
    struct buffer parent = {0};
    for (const char *c = call->request.command->name; *c && *c != '|'; c++)
        buffer_printf(&parent, "%c", toupper((unsigned char)*c));
    struct slice name = call_arg(call, 1);
    resp_error(call->out,
               "ERR unknown subcommand or wrong number of arguments for '%.*s'. Try %s HELP.",
               (int)name.len, name.data, buffer_slice(&parent).data);
    buffer_free(&parent);
}

void reply_help(struct call *call, const char *const *lines) {
    size_t count = 0;
    while (lines[count])
        count++;

    resp_array(call->out, count + 3);
    write_help_heading(call->out, call->request.command->name);
    for (size_t i = 0; i < count; i++)
        resp_simple(call->out, lines[i]);
    resp_simple(call->out, "HELP");
    resp_simple(call->out, "    Show this list.");
}
