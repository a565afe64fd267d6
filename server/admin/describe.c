#include "server/admin/describe.h"

#include "server/admin/syntax.h"
#include "server/admin/tips.h"
#include "server/commands/categories.h"

/* ---- Sets of names. Each table is in the order in which Redis reports it. ---- */

struct bit_name {
    uint32_t bit;
    const char *name;
};

enum {
    CMD_MOVABLE_KEYS = 1 << 30 /* implied by a row's `moving_keys` */
};

static const struct bit_name flag_names[] = {
    {CMD_WRITE, "write"},
    {CMD_READONLY, "readonly"},
    {CMD_DENYOOM, "denyoom"},
    {CMD_ADMIN, "admin"},
    {CMD_PUBSUB, "pubsub"},
    {CMD_NOSCRIPT, "noscript"},
    {CMD_BLOCKING, "blocking"},
    {CMD_LOADING, "loading"},
    {CMD_STALE, "stale"},
    {CMD_SKIP_MONITOR, "skip_monitor"},
    {CMD_SKIP_SLOWLOG, "skip_slowlog"},
    {CMD_ASKING, "asking"},
    {CMD_FAST, "fast"},
    {CMD_NO_AUTH, "no_auth"},
    {CMD_NO_MANDATORY_KEYS, "no_mandatory_keys"},
    {CMD_NO_ASYNC_LOADING, "no_async_loading"},
    {CMD_NO_MULTI, "no_multi"},
    {CMD_MOVABLE_KEYS, "movablekeys"},
    {CMD_ALLOW_BUSY, "allow_busy"},
    {0},
};

static const struct bit_name key_flag_names[] = {
    {KEY_RO, "RO"},
    {KEY_RW, "RW"},
    {KEY_OW, "OW"},
    {KEY_RM, "RM"},
    {KEY_ACCESS, "access"},
    {KEY_UPDATE, "update"},
    {KEY_INSERT, "insert"},
    {KEY_DELETE, "delete"},
    {KEY_INCOMPLETE, "incomplete"},
    {KEY_NOT_KEY, "not_key"},
    {KEY_VARIABLE_FLAGS, "variable_flags"},
    {0},
};

static void write_names(struct resp_writer *out, const struct bit_name *names, uint32_t bits) {
    size_t count = 0;
    for (const struct bit_name *entry = names; entry->name; entry++)
        count += (bits & entry->bit) != 0;
    resp_set(out, count);
    for (const struct bit_name *entry = names; entry->name; entry++) {
        if (bits & entry->bit)
            resp_simple(out, entry->name);
    }
}

static void write_categories(struct resp_writer *out, uint32_t bits) {
    resp_set(out, (size_t)__builtin_popcount(bits));
    for (const struct category *category = categories; category->name; category++) {
        if (bits & category->bit)
            resp_simple(out, category->name);
    }
}

void describe_key_flags(struct resp_writer *out, uint32_t flags) {
    write_names(out, key_flag_names, flags);
}

/* ---- COMMAND INFO ---- */

static size_t count_subcommands(const struct command *command) {
    size_t count = 0;
    while (command->subcommands && command->subcommands[count].name)
        count++;
    return count;
}

/* The fields of its "spec" are to follow. */
static void begin_search_rule(struct resp_writer *out, const char *name, const char *type,
                              size_t fields) {
    resp_text(out, name);
    resp_map(out, 2);
    resp_text(out, "type");
    resp_text(out, type);
    resp_text(out, "spec");
    resp_map(out, fields);
}

static void begin_key_spec(struct resp_writer *out, uint32_t flags) {
    resp_map(out, 3);
    resp_text(out, "flags");
    describe_key_flags(out, flags);
}

static void write_start_index(struct resp_writer *out, int index) {
    begin_search_rule(out, "begin_search", "index", 1);
    resp_integer_field(out, "index", index);
}

static void write_key_range(struct resp_writer *out, int last, int step, int divisor) {
    begin_search_rule(out, "find_keys", "range", 3);
    resp_integer_field(out, "lastkey", last);
    resp_integer_field(out, "keystep", step);
    resp_integer_field(out, "limit", divisor);
}

static void write_fixed_spec(struct resp_writer *out, struct command_keys keys) {
    begin_key_spec(out, keys.flags);
    write_start_index(out, keys.first);
    write_key_range(out, keys.last < 0 ? keys.last : keys.last - keys.first, keys.step, 0);
}

static void write_counted_spec(struct resp_writer *out, struct moving_keys keys) {
    begin_key_spec(out, keys.flags);
    write_start_index(out, keys.index);
    begin_search_rule(out, "find_keys", "keynum", 3);
    resp_integer_field(out, "keynumidx", 0);
    resp_integer_field(out, "firstkey", 1);
    resp_integer_field(out, "keystep", 1);
}

static void write_keyword_spec(struct resp_writer *out, struct moving_keys keys,
                               const char *keyword) {
    begin_key_spec(out, keys.flags);
    begin_search_rule(out, "begin_search", "keyword", 2);
    resp_text(out, "keyword");
    resp_text(out, keyword);
    resp_integer_field(out, "startfrom", keys.index);
    if (keys.rule == KEYS_AFTER_STREAMS)
        write_key_range(out, -1, 1, 2);
    else
        write_key_range(out, 0, 1, 0);
}

static void write_unknown_spec(struct resp_writer *out, uint32_t flags) {
    begin_key_spec(out, flags);
    begin_search_rule(out, "begin_search", "unknown", 0);
    begin_search_rule(out, "find_keys", "unknown", 0);
}

static void write_moving_specs(struct resp_writer *out, struct moving_keys keys) {
    if (keys.rule == KEYS_COUNTED) {
        write_counted_spec(out, keys);
    } else if (keys.rule == KEYS_AFTER_STREAMS) {
        write_keyword_spec(out, keys, "STREAMS");
    } else if (keys.rule == KEYS_AFTER_STORE) {
        write_keyword_spec(out, keys, "STORE");
        write_keyword_spec(out, keys, "STOREDIST");
    } else if (keys.rule == KEYS_OF_MIGRATE) {
        begin_key_spec(out, keys.flags | KEY_INCOMPLETE);
        begin_search_rule(out, "begin_search", "keyword", 2);
        resp_text(out, "keyword");
        resp_text(out, "KEYS");
        resp_integer_field(out, "startfrom", -2);
        write_key_range(out, -1, 1, 0);
    } else if (keys.rule == KEYS_OF_SORT) {
        write_unknown_spec(out, KEY_RO | KEY_ACCESS);
        if (keys.flags)
            write_unknown_spec(out, keys.flags);
    }
}

/* Keys with different flags, or found in different ways, need a specification each. */
static size_t count_key_specs(const struct command *command) {
    struct moving_keys moving = command->moving_keys;
    bool has_two = moving.rule == KEYS_AFTER_STORE || (moving.rule == KEYS_OF_SORT && moving.flags);
    return (size_t)(command->keys.first != 0) + (command->keys.later_flags != 0) +
           (moving.rule != KEYS_FIXED) + has_two;
}

static void write_key_specs(struct resp_writer *out, const struct command *command) {
    struct command_keys keys = command->keys;
    resp_set(out, count_key_specs(command));
    if (keys.later_flags) {
        write_fixed_spec(out, (struct command_keys){keys.first, keys.first, 1, keys.flags});
        keys.first += keys.step;
        keys.flags = keys.later_flags;
    }
    if (keys.first)
        write_fixed_spec(out, keys);
    write_moving_specs(out, command->moving_keys);
}

static void write_tips(struct resp_writer *out, const char *const *tips) {
    size_t count = 0;
    while (tips[count])
        count++;
    resp_set(out, count);
    for (size_t i = 0; i < count; i++)
        resp_text(out, tips[i]);
}

void describe_command(struct resp_writer *out, const struct command *command) {
    resp_array(out, 10);
    resp_text(out, command->name);
    resp_integer(out, command->arity);
    write_names(out, flag_names,
                command->flags | (command->moving_keys.rule != KEYS_FIXED ? CMD_MOVABLE_KEYS : 0));
    resp_integer(out, command->keys.first);
    resp_integer(out, command->keys.last);
    resp_integer(out, command->keys.step);
    write_categories(out, command_categories(command));
    write_tips(out, tips_of(command));
    write_key_specs(out, command);

    size_t subcommands = count_subcommands(command);
    if (subcommands == 0)
        resp_set(out, 0);
    else
        resp_array(out, subcommands);
    for (size_t i = 0; i < subcommands; i++)
        describe_command(out, &command->subcommands[i]);
}

/* ---- COMMAND DOCS ---- */

enum {
    ARGUMENT_OPTIONAL = 1 << 0,
    ARGUMENT_MULTIPLE = 1 << 1,
    ARGUMENT_MULTIPLE_TOKEN = 1 << 2,
};

static const struct bit_name argument_flag_names[] = {
    {ARGUMENT_OPTIONAL, "optional"},
    {ARGUMENT_MULTIPLE, "multiple"},
    {ARGUMENT_MULTIPLE_TOKEN, "multiple_token"},
    {0},
};

struct argument_writer {
    struct resp_writer *out;
    const struct command *command;
    size_t key_spec; /* of the next key */
};

static void write_arguments(struct argument_writer *writer, const struct syntax_node *list);

static void write_argument(struct argument_writer *writer, const struct syntax_node *node) {
    struct resp_writer *out = writer->out;
    bool is_key =
        slice_is(node->type, "key") ||
        (slice_is(node->type, "pattern") && writer->command->moving_keys.rule == KEYS_OF_SORT);
    uint32_t flags = (node->is_optional ? ARGUMENT_OPTIONAL : 0) |
                     (node->repeats ? ARGUMENT_MULTIPLE : 0) |
                     (node->repeats_token ? ARGUMENT_MULTIPLE_TOKEN : 0);

    resp_map(out, 3 + is_key + (node->token.len > 0) + (flags != 0));
    resp_bulk_field(out, "name", node->name);
    resp_bulk_field(out, "type", node->type);
    if (node->children == NULL)
        resp_bulk_field(out, "display_text", node->name);
    if (is_key) {
        resp_integer_field(out, "key_spec_index", (int64_t)writer->key_spec);
        bool is_shared = slice_is(node->token, "by"); /* with SORT's GET */
        if (!is_shared && writer->key_spec + 1 < count_key_specs(writer->command))
            writer->key_spec++;
    }
    if (node->token.len > 0)
        resp_bulk_field(out, "token", node->token);
    if (flags) {
        resp_text(out, "flags");
        write_names(out, argument_flag_names, flags);
    }
    if (node->children)
        write_arguments(writer, node->children);
}

static void write_arguments(struct argument_writer *writer, const struct syntax_node *list) {
    size_t count = 0;
    for (const struct syntax_node *node = list; node; node = node->next)
        count++;
    resp_text(writer->out, "arguments");
    resp_array(writer->out, count);
    for (const struct syntax_node *node = list; node; node = node->next)
        write_argument(writer, node);
}

void describe_docs(struct resp_writer *out, const struct command *command) {
    struct arena arena = {0};
    const struct syntax_node *arguments = syntax_parse(command->syntax, &arena);
    size_t subcommands = count_subcommands(command);

    resp_text(out, command->name);
    resp_map(out, 3 + (arguments != NULL) + (subcommands > 0));
    resp_bulk_field(out, "summary", slice_of(command->summary));
    resp_bulk_field(out, "since", slice_of(command->since));
    resp_bulk_field(out, "group", slice_of(command->group));
    if (arguments)
        write_arguments(&(struct argument_writer){out, command}, arguments);
    arena_free(&arena);

    if (subcommands > 0) {
        resp_text(out, "subcommands");
        resp_map(out, subcommands);
        for (size_t i = 0; i < subcommands; i++)
            describe_docs(out, &command->subcommands[i]);
    }
}
