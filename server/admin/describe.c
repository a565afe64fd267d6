#include "server/admin/describe.h"

#include "server/admin/syntax.h"

/* ---- Sets of names. Each table is in the order in which Redis reports it. ---- */

struct bit_name {
    uint32_t bit;
    const char *name;
};

static const struct bit_name flag_names[] = {
    {CMD_WRITE, "write"},
    {CMD_READONLY, "readonly"},
    {CMD_DENYOOM, "denyoom"},
    {CMD_ADMIN, "admin"},
    {CMD_NOSCRIPT, "noscript"},
    {CMD_LOADING, "loading"},
    {CMD_STALE, "stale"},
    {CMD_SKIP_SLOWLOG, "skip_slowlog"},
    {CMD_FAST, "fast"},
    {CMD_NO_AUTH, "no_auth"},
    {CMD_NO_MULTI, "no_multi"},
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
    {KEY_VARIABLE_FLAGS, "variable_flags"},
    {0},
};

/* The categories that flags imply. They take bits from the top, far from a row's own. */
enum {
    ACL_READ = 1 << 30,
    ACL_WRITE = 1 << 29,
    ACL_ADMIN = 1 << 28,
    ACL_FAST = 1 << 27,
    ACL_SLOW = 1 << 26,
};

static const struct bit_name category_names[] = {
    {ACL_KEYSPACE, "@keyspace"},
    {ACL_READ, "@read"},
    {ACL_WRITE, "@write"},
    {ACL_STRING, "@string"},
    {ACL_ADMIN, "@admin"},
    {ACL_FAST, "@fast"},
    {ACL_SLOW, "@slow"},
    {ACL_DANGEROUS, "@dangerous"},
    {ACL_CONNECTION, "@connection"},
    {ACL_TRANSACTION, "@transaction"},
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

static uint32_t categories_of(const struct command *command) {
    uint32_t flags = command->flags;
    return command->categories | (flags & CMD_READONLY ? ACL_READ : 0) |
           (flags & CMD_WRITE ? ACL_WRITE : 0) |
           (flags & CMD_ADMIN ? ACL_ADMIN | ACL_DANGEROUS : 0) |
           (flags & CMD_FAST ? ACL_FAST : ACL_SLOW);
}

bool describe_is_in_category(const struct command *command, struct slice category) {
    for (const struct bit_name *entry = category_names; entry->name; entry++) {
        if (slice_is(category, entry->name + 1))
            return categories_of(command) & entry->bit;
    }
    return false;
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

static void write_number_field(struct resp_writer *out, const char *name, int64_t value) {
    resp_text(out, name);
    resp_integer(out, value);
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

static void write_key_spec(struct resp_writer *out, struct command_keys keys) {
    resp_map(out, 3);
    resp_text(out, "flags");
    describe_key_flags(out, keys.flags);
    begin_search_rule(out, "begin_search", "index", 1);
    write_number_field(out, "index", keys.first);
    begin_search_rule(out, "find_keys", "range", 3);
    write_number_field(out, "lastkey", keys.last < 0 ? keys.last : keys.last - keys.first);
    write_number_field(out, "keystep", keys.step);
    write_number_field(out, "limit", 0);
}

/* Keys with different flags need a specification each. */
static void write_key_specs(struct resp_writer *out, struct command_keys keys) {
    if (keys.first == 0) {
        resp_set(out, 0);
    } else if (keys.later_flags == 0) {
        resp_set(out, 1);
        write_key_spec(out, keys);
    } else {
        resp_set(out, 2);
        write_key_spec(out, (struct command_keys){keys.first, keys.first, 1, keys.flags});
        keys.first += keys.step;
        keys.flags = keys.later_flags;
        write_key_spec(out, keys);
    }
}

void describe_command(struct resp_writer *out, const struct command *command) {
    resp_array(out, 10);
    resp_text(out, command->name);
    resp_integer(out, command->arity);
    write_names(out, flag_names, command->flags);
    resp_integer(out, command->keys.first);
    resp_integer(out, command->keys.last);
    resp_integer(out, command->keys.step);
    write_names(out, category_names, categories_of(command));
    resp_set(out, 0); /* tips, which tell a cluster's clients where to send it */
    write_key_specs(out, command->keys);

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
    bool has_seen_key;
};

static void write_text_field(struct resp_writer *out, const char *name, struct slice value) {
    resp_text(out, name);
    resp_bulk(out, value);
}

static void write_arguments(struct argument_writer *writer, const struct syntax_node *list);

static void write_argument(struct argument_writer *writer, const struct syntax_node *node) {
    struct resp_writer *out = writer->out;
    bool is_key = slice_is(node->type, "key");
    uint32_t flags = (node->is_optional ? ARGUMENT_OPTIONAL : 0) |
                     (node->repeats ? ARGUMENT_MULTIPLE : 0) |
                     (node->repeats_token ? ARGUMENT_MULTIPLE_TOKEN : 0);

    resp_map(out, 3 + is_key + (node->token.len > 0) + (flags != 0));
    write_text_field(out, "name", node->name);
    write_text_field(out, "type", node->type);
    if (node->children == NULL)
        write_text_field(out, "display_text", node->name);
    if (is_key) {
        write_number_field(out, "key_spec_index",
                           writer->has_seen_key && writer->command->keys.later_flags);
        writer->has_seen_key = true;
    }
    if (node->token.len > 0)
        write_text_field(out, "token", node->token);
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
    write_text_field(out, "summary", slice_of(command->summary));
    write_text_field(out, "since", slice_of(command->since));
    write_text_field(out, "group", slice_of(command->group));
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
