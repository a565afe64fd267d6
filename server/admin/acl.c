/* ACL. What rules mean, and how they are enforced, is in server/access/. */
#include <openssl/rand.h>

#include "server/access/access.h"
#include "server/access/denials.h"
#include "server/access/user_file.h"
#include "server/admin/families.h"
#include "server/commands/argument.h"
#include "server/commands/categories.h"
#include "server/commands/table.h"
#include "server/host/log.h"

enum {
    USUAL_LOG_ENTRIES = 10,
    USUAL_PASSWORD_BITS = 256,
    MOST_PASSWORD_BITS = 4096,
};

/* ---- Changing users ---- */

/* The caller's next request may be parsed already, so it cannot wait for its loop to notice. */
static void follow_own_user(struct call *call) {
    if (!access_follow(call->session))
        call->session->is_ending = true;
}

static void run_setuser(struct call *call) {
    struct slice name = call_arg(call, 2);
    if (name.len == 0 || !rule_is_one_word(name)) {
        resp_error(call->out, "ERR Usernames can't contain spaces or null characters");
        return;
    }
    struct rule_error error;
    if (users_apply(name, call->request.argv + 3, call_argc(call) - 3,
                    config_value(&call->config->access.has_all_channels), &error)) {
        follow_own_user(call);
        resp_ok(call->out);
    } else if (error.why) {
        resp_error(call->out, "ERR Error in ACL SETUSER modifier '%.*s': %s", (int)error.rule.len,
                   error.rule.data, error.why);
    } else {
        resp_error(call->out, "ERR Unmatched parenthesis in acl selector starting at '%.*s'.",
                   (int)error.rule.len, error.rule.data);
    }
    buffer_free(&error.rule);
}

static void run_deluser(struct call *call) {
    for (size_t i = 2; i < call_argc(call); i++) {
        if (slice_equal(call_arg(call, i), slice_of(DEFAULT_USER))) {
            resp_error(call->out, "ERR The 'default' user cannot be removed");
            return;
        }
    }
    int64_t deleted = 0;
    for (size_t i = 2; i < call_argc(call); i++)
        deleted += users_delete(call_arg(call, i));
    follow_own_user(call);
    resp_integer(call->out, deleted);
}

static bool check_has_file(struct call *call) {
    if (call->config->access.acl_file.len > 0)
        return true;
    resp_error(call->out,
               "ERR This Redis instance is not configured to use an ACL file. You may want to "
               "specify users via the ACL SETUSER command and then issue a CONFIG REWRITE "
               "(assuming you have a Redis configuration file set) in order to store users in the "
               "Redis configuration.");
    return false;
}

static void run_load(struct call *call) {
    if (!check_has_file(call))
        return;
    struct buffer why = {0};
    if (user_file_load(call->config, &why)) {
        follow_own_user(call);
        resp_ok(call->out);
    } else {
        resp_error(call->out,
                   "ERR %s. WARNING: ACL errors detected, no change to the previously active ACL "
                   "rules was performed",
                   why.data);
    }
    buffer_free(&why);
}

static void run_save(struct call *call) {
    if (!check_has_file(call))
        return;
    struct buffer why = {0};
    if (user_file_save(call->config, &why)) {
        resp_ok(call->out);
    } else {
        log_warning("Cannot save the users to %s", why.data);
        resp_error(call->out, "ERR There was an error trying to save the ACLs. Please check the "
                              "server logs for more information");
    }
    buffer_free(&why);
}

/* ---- Showing them ---- */

static void write_and_free(struct resp_writer *out, struct buffer *text) {
    resp_bulk(out, buffer_slice(text));
    buffer_free(text);
}

static void write_selector_fields(struct resp_writer *out, const struct selector *selector) {
    struct buffer text = {0};
    resp_text(out, "commands");
    selector_describe_commands(selector, &text);
    write_and_free(out, &text);
    resp_text(out, "keys");
    selector_describe_keys(selector, &text);
    write_and_free(out, &text);
    resp_text(out, "channels");
    selector_describe_channels(selector, &text);
    write_and_free(out, &text);
}

static void write_user(struct resp_writer *out, const struct user *user) {
    const char *flags[MOST_USER_FLAGS];
    size_t flag_count = user_flags(user, flags);
    resp_map(out, 6);
    resp_text(out, "flags");
    resp_set(out, flag_count);
    for (size_t i = 0; i < flag_count; i++)
        resp_text(out, flags[i]);

    resp_text(out, "passwords");
    resp_array(out, user->password_count);
    for (size_t i = 0; i < user->password_count; i++) {
        struct buffer text = {0};
        digest_describe(&user->passwords[i], &text);
        write_and_free(out, &text);
    }
    write_selector_fields(out, &user->selectors[0]);
    resp_text(out, "selectors");
    resp_array(out, user->selector_count - 1);
    for (size_t i = 1; i < user->selector_count; i++) {
        resp_map(out, 3);
        write_selector_fields(out, &user->selectors[i]);
    }
}

static void run_getuser(struct call *call) {
    struct user *user = users_find(call_arg(call, 2));
    if (user)
        write_user(call->out, user);
    else
        resp_null(call->out);
    user_release(user);
}

static void run_list(struct call *call) {
    struct roster roster = users_list();
    resp_array(call->out, roster.count);
    for (size_t i = 0; i < roster.count; i++) {
        struct buffer text = {0};
        user_describe(roster.users[i], &text);
        write_and_free(call->out, &text);
    }
    roster_free(&roster);
}

static void run_users(struct call *call) {
    struct roster roster = users_list();
    resp_array(call->out, roster.count);
    for (size_t i = 0; i < roster.count; i++)
        resp_bulk(call->out, buffer_slice(&roster.users[i]->name));
    roster_free(&roster);
}

static void run_whoami(struct call *call) {
    const struct user *user = call->session->user;
    if (user)
        resp_bulk(call->out, buffer_slice(&user->name));
    else
        resp_null(call->out);
}

/* ---- Questions ---- */

/* Returns how many names it wrote. */
static size_t write_members(struct resp_writer *out, const struct command *command,
                            uint32_t category) {
    size_t count = (command_categories(command) & category) != 0;
    if (count)
        resp_text(out, command->name);
    for (const struct command *child = command->subcommands; child && child->name; child++)
        count += write_members(out, child, category);
    return count;
}

static void run_cat(struct call *call) {
    if (call_argc(call) > 3) {
        reply_bad_subcommand(call);
        return;
    }
    size_t start = call->out->buffer.len;
    size_t count = 0;
    if (call_argc(call) == 2) {
        for (; categories[count].name; count++)
            resp_text(call->out, categories[count].name + 1);
    } else {
        struct slice name = call_arg(call, 2);
        uint32_t category = category_find(name);
        if (category == 0) {
            resp_error(call->out, "ERR Unknown category '%.*s'", (int)name.len, name.data);
            return;
        }
        for (size_t i = 0; i < command_table_size(); i++)
            count += write_members(call->out, command_table_at(i), category);
    }
    resp_array_at(call->out, start, count);
}

static void reply_verdict(struct call *call, const struct user *user,
                          const struct request *request) {
    struct denial denial = access_check(user, request);
    if (denial.reason == DENIED_NOTHING) {
        resp_ok(call->out);
        return;
    }
    struct buffer text = {0};
    denial_explain(denial, user, request, true, &text);
    write_and_free(call->out, &text);
}

static void run_dryrun(struct call *call) {
    struct slice name = call_arg(call, 2);
    struct request request = {.argv = call->request.argv + 3, .argc = call_argc(call) - 3};
    request.command = command_resolve(request.argv, request.argc);
    struct user *user = users_find(name);
    if (user == NULL)
        resp_error(call->out, "ERR User '%.*s' not found", (int)name.len, name.data);
    else if (request.command == NULL)
        resp_error(call->out, "ERR Command '%.*s' not found", (int)request.argv[0].len,
                   request.argv[0].data);
    else if (!command_accepts(request.command, request.argc))
        reply_wrong_arity(&(struct call){request, call->out});
    else
        reply_verdict(call, user, &request);
    user_release(user);
}

static void run_log(struct call *call) {
    int64_t count = USUAL_LOG_ENTRIES;
    if (call_argc(call) > 3) {
        reply_bad_subcommand(call);
    } else if (call_argc(call) == 3 && argument_is(call, 2, "reset")) {
        denials_clear();
        resp_ok(call->out);
    } else if (call_argc(call) == 2 || argument_integer(call, 2, &count)) {
        denials_reply(call->out, count > 0 ? (size_t)count : 0);
    }
}

static void reply_password(struct call *call, size_t digit_count) {
    unsigned char digits[MOST_PASSWORD_BITS / 4];
    if (RAND_priv_bytes(digits, (int)digit_count) != 1) {
        resp_error(call->out, "ERR The system has no randomness to give");
        return;
    }
    for (size_t i = 0; i < digit_count; i++)
        digits[i] = (unsigned char)"0123456789abcdef"[digits[i] % 16];
    resp_bulk(call->out, (struct slice){(const char *)digits, digit_count});
}

static void run_genpass(struct call *call) {
    int64_t bits = USUAL_PASSWORD_BITS;
    if (call_argc(call) > 3) {
        reply_bad_subcommand(call);
    } else if (call_argc(call) == 3 && !argument_integer(call, 2, &bits)) {
        return;
    } else if (bits < 1 || bits > MOST_PASSWORD_BITS) {
        resp_error(call->out,
                   "ERR ACL GENPASS argument must be the number of bits for the output password, a "
                   "positive number up to %d",
                   MOST_PASSWORD_BITS);
    } else {
        reply_password(call, (size_t)(bits + 3) / 4);
    }
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "CAT [<category>]",
        "    List the categories, or the commands in one.",
        "DELUSER <username> [<username> ...]",
        "    Delete users, and close their connections.",
        "DRYRUN <username> <command> [<arg> ...]",
        "    Say whether the user could run this, without running it.",
        "GENPASS [<bits>]",
        "    Make a random password; by default, of 256 bits.",
        "GETUSER <username>",
        "    Show a user's flags, password digests and permissions.",
        "LIST",
        "    Show every user, as a line of the ACL file.",
        "LOAD",
        "    Replace all users with those of the ACL file.",
        "LOG [<count> | RESET]",
        "    Show what has been refused lately, or forget it.",
        "SAVE",
        "    Write all users to the ACL file.",
        "SETUSER <username> [<rule> ...]",
        "    Make or change a user, by all of these rules or, if one is wrong, none.",
        "USERS",
        "    List the users' names.",
        "WHOAMI",
        "    Show this connection's user.",
        NULL,
    };
    reply_help(call, lines);
}

enum {
    FOR_ANYONE = CMD_NOSCRIPT | CMD_ANY_STATE
};

#define ACL_ROW .group = "server", .since = "6.0.0"

static const struct command subcommands[] = {
    {"acl|cat", run_cat, -2, ROUTE_LOOP, FOR_ANYONE, ACL_ROW, .syntax = "[category]",
     .summary = "Lists the categories, or the commands in one."},
    {"acl|deluser", run_deluser, -3, ROUTE_LOOP, CMD_OPERATOR, ACL_ROW, .syntax = "username...",
     .summary = "Deletes users, and closes their connections."},
    {"acl|dryrun", run_dryrun, -4, ROUTE_LOOP, CMD_OPERATOR, .group = "server", .since = "7.0.0",
     .syntax = "username command [arg...]", .summary = "Says whether a user could run a command."},
    {"acl|genpass", run_genpass, -2, ROUTE_LOOP, FOR_ANYONE, ACL_ROW, .syntax = "[bits:integer]",
     .summary = "Makes a random password."},
    {"acl|getuser", run_getuser, 3, ROUTE_LOOP, CMD_OPERATOR, ACL_ROW, .syntax = "username",
     .summary = "Shows a user's flags, password digests and permissions."},
    {"acl|help", run_help, 2, ROUTE_LOOP, CMD_ANY_STATE, ACL_ROW,
     .summary = "Lists the subcommands."},
    {"acl|list", run_list, 2, ROUTE_LOOP, CMD_OPERATOR, ACL_ROW,
     .summary = "Shows every user, as a line of the ACL file."},
    {"acl|load", run_load, 2, ROUTE_LOOP, CMD_OPERATOR, ACL_ROW,
     .summary = "Replaces all users with those of the ACL file."},
    {"acl|log", run_log, -2, ROUTE_LOOP, CMD_OPERATOR, ACL_ROW, .syntax = "[count:integer|RESET]",
     .summary = "Shows what has been refused lately."},
    {"acl|save", run_save, 2, ROUTE_LOOP, CMD_OPERATOR, ACL_ROW,
     .summary = "Writes all users to the ACL file."},
    {"acl|setuser", run_setuser, -3, ROUTE_LOOP, CMD_OPERATOR, ACL_ROW,
     .syntax = "username [rule...]", .summary = "Makes or changes a user."},
    {"acl|users", run_users, 2, ROUTE_LOOP, CMD_OPERATOR, ACL_ROW,
     .summary = "Lists the users' names."},
    {"acl|whoami", run_whoami, 2, ROUTE_LOOP, FOR_ANYONE, ACL_ROW,
     .summary = "Shows this connection's user."},
    {0},
};

const struct command acl_family[] = {
    {"acl", NULL, -2, ROUTE_LOOP, .subcommands = subcommands, ACL_ROW,
     .summary = "Manages users and what they may do."},
    {0},
};
