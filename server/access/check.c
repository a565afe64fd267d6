#include "server/access/check.h"

#include "base/glob.h"
#include "server/commands/categories.h"
#include "server/commands/key_finder.h"

static const struct denial no_denial = {DENIED_NOTHING};

/* ---- Commands ---- */

static bool is_about(const struct command_rule *rule, const struct request *request) {
    const struct command *command = request->command;
    if (rule->category)
        return command_categories(command) & rule->category;
    if (rule->command == command) {
        return rule->first_argument_at == 0 ||
               (request->argc > 1 &&
                slice_is(request->argv[1], rule->name.data + rule->first_argument_at));
    }
    for (size_t i = 0; i < rule->subcommand_count; i++) {
        if (&rule->command->subcommands[i] == command)
            return true;
    }
    return false;
}

static bool permits_command(const struct selector *selector, const struct request *request) {
    if (request->command->flags & CMD_NO_AUTH)
        return true;
    for (size_t i = selector->rule_count; i-- > 0;) {
        if (is_about(&selector->rules[i], request))
            return selector->rules[i].allows;
    }
    return selector->allows_by_default;
}

/* ---- Keys ---- */

static bool matches(const struct patterns *patterns, struct slice name, uint32_t rights) {
    for (size_t i = 0; i < patterns->count; i++) {
        const struct pattern *pattern = &patterns->list[i];
        if ((pattern->rights & rights) == rights &&
            glob_match(buffer_slice(&pattern->text), name, false))
            return true;
    }
    return patterns->covers_all;
}

static bool lists(const struct patterns *patterns, struct slice text, uint32_t rights) {
    for (size_t i = 0; i < patterns->count; i++) {
        const struct pattern *pattern = &patterns->list[i];
        if ((pattern->rights & rights) == rights && slice_equal(buffer_slice(&pattern->text), text))
            return true;
    }
    return patterns->covers_all;
}

static bool permits_key(const struct selector *selector, struct slice key, uint32_t flags) {
    uint32_t rights = (flags & KEY_ACCESS ? RIGHT_READ : 0) |
                      (flags & (KEY_INSERT | KEY_UPDATE | KEY_DELETE) ? RIGHT_WRITE : 0);
    return (flags & KEY_NOT_KEY) || matches(&selector->keys, key, rights);
}

static struct denial check_keys(const struct selector *selector, const struct request *request) {
    const struct command *command = request->command;
    size_t last = command_last_key(command, request->argc);
    for (size_t i = request_first_key(request); i && i <= last; i += (size_t)command->keys.step) {
        if (!permits_key(selector, request->argv[i], request_key_flags(request, i)))
            return (struct denial){DENIED_KEY, i};
    }
    struct key_span moving = request_moving_keys(request);
    for (size_t i = moving.first; i < moving.end; i++) {
        if (!permits_key(selector, request->argv[i], command->moving_keys.flags))
            return (struct denial){DENIED_KEY, i};
    }
    return no_denial;
}

/* The keys that a pattern names depend on the data, so it takes the right to read them all. */
static struct denial check_sort_options(const struct selector *selector,
                                        const struct request *request) {
    if (lists(&selector->keys, slice_of("*"), RIGHT_READ))
        return no_denial;
    for (size_t i = 2; i + 1 < request->argc; i++) {
        struct slice option = request->argv[i];
        struct slice value = request->argv[i + 1];
        if (slice_is(option, "get") ||
            (slice_is(option, "by") && memchr(value.data, '*', value.len)))
            return (struct denial){DENIED_SORT_OPTION, i};
        i += slice_is(option, "by") || slice_is(option, "store");
    }
    return no_denial;
}

/* ---- Channels ---- */

/* A pattern may be subscribed to only if it is, to the letter, one of the user's. */
static bool permits_channel(const struct selector *selector, bool is_pattern, struct slice name) {
    return (is_pattern ? lists : matches)(&selector->channels, name, RIGHTS_ALL);
}

static struct denial check_channels(const struct selector *selector,
                                    const struct request *request) {
    static const struct {
        const char *command;
        bool takes_many;
        bool takes_patterns;
    } uses[] = {{"publish"},
                {"spublish"},
                {"subscribe", true},
                {"ssubscribe", true},
                {"psubscribe", true, true}};
    for (size_t use = 0; use < sizeof uses / sizeof *uses; use++) {
        if (strcmp(request->command->name, uses[use].command) != 0)
            continue;
        for (size_t i = 1; i < (uses[use].takes_many ? request->argc : 2); i++) {
            if (!permits_channel(selector, uses[use].takes_patterns, request->argv[i]))
                return (struct denial){DENIED_CHANNEL, i};
        }
    }
    return no_denial;
}

bool access_check_channel(const struct user *user, enum channel_kind kind, struct slice name) {
    for (size_t i = 0; i < user->selector_count; i++) {
        if (permits_channel(&user->selectors[i], kind == CHANNEL_PATTERN, name))
            return true;
    }
    return false;
}

/* ---- The whole request ---- */

static struct denial check_selector(const struct selector *selector,
                                    const struct request *request) {
    const struct command *command = request->command;
    if (!permits_command(selector, request))
        return (struct denial){DENIED_COMMAND};
    if (command->flags & CMD_PUBSUB)
        return check_channels(selector, request);
    if (selector->keys.covers_all)
        return no_denial;
    struct denial denial = check_keys(selector, request);
    return !denial.reason && command->moving_keys.rule == KEYS_OF_SORT
               ? check_sort_options(selector, request)
               : denial;
}

struct denial access_check(const struct user *user, const struct request *request) {
    struct denial furthest = no_denial;
    for (size_t i = 0; user && i < user->selector_count; i++) {
        struct denial denial = check_selector(&user->selectors[i], request);
        if (denial.reason == DENIED_NOTHING)
            return denial;
        if (denial.reason > furthest.reason ||
            (denial.reason == furthest.reason && denial.argument > furthest.argument))
            furthest = denial;
    }
    return furthest;
}

void denial_explain(struct denial denial, const struct user *user, const struct request *request,
                    bool is_verbose, struct buffer *text) {
    struct slice argument = request->argv[denial.argument];
    const char *thing = denial.reason == DENIED_KEY ? "key" : "channel";
    if (denial.reason == DENIED_COMMAND) {
        buffer_printf(text, "User %s has no permissions to run the '%s' command", user->name.data,
                      request->command->name);
    } else if (denial.reason == DENIED_SORT_OPTION) {
        buffer_printf(text, "%s option of SORT denied due to insufficient ACL permissions.",
                      slice_is(argument, "by") ? "BY" : "GET");
    } else if (is_verbose) {
        buffer_printf(text, "User %s has no permissions to access the '%.*s' %s", user->name.data,
                      (int)argument.len, argument.data, thing);
    } else {
        buffer_printf(text, "No permissions to access a %s", thing);
    }
}
