/* CONFLICTS: the live page's figures about rollbacks, for a client. */
#include "server/exec/conflicts.h"
#include "server/admin/families.h"
#include "server/commands/argument.h"
#include "server/net/server.h"

enum {
    DEFAULT_KEYS = 10
};

static struct conflicts *conflicts_of(const struct call *call) {
    return server_facts_of(call)->stats.conflicts;
}

static void reply_field(struct call *call, const char *name, uint64_t value) {
    resp_text(call->out, name);
    resp_integer(call->out, (int64_t)value);
}

static void run_keys(struct call *call) {
    int64_t limit = DEFAULT_KEYS;
    if (call_argc(call) > 3) {
        reply_wrong_arity(call);
        return;
    }
    if (call_argc(call) == 3 &&
        !argument_in_range(call, 2, 1, INT64_MAX, "ERR count must be a positive integer", &limit))
        return;

    struct conflict_key keys[CONFLICT_KEYS];
    size_t count = conflicts_worst_keys(conflicts_of(call), keys,
                                        limit < CONFLICT_KEYS ? (size_t)limit : CONFLICT_KEYS);
    resp_array(call->out, count);
    for (const struct conflict_key *key = keys; key < keys + count; key++) {
        resp_map(call->out, 4);
        resp_text(call->out, "key");
        resp_bulk(call->out, conflict_key_name(key));
        reply_field(call, "length", key->name_len);
        reply_field(call, "db", key->db);
        reply_field(call, "conflicts", key->conflicts);
    }
}

static void run_positions(struct call *call) {
    uint64_t counts[CONFLICT_POSITIONS];
    conflicts_by_position(conflicts_of(call), counts);
    struct buffer label = {0};
    resp_map(call->out, CONFLICT_POSITIONS);
    for (int i = 0; i < CONFLICT_POSITIONS; i++) {
        label.len = 0;
        buffer_printf(&label, "%d-%d%%", 100 * i / CONFLICT_POSITIONS,
                      100 * (i + 1) / CONFLICT_POSITIONS);
        reply_field(call, label.data, counts[i]);
    }
    buffer_free(&label);
}

static void run_reset(struct call *call) {
    conflicts_reset(conflicts_of(call));
    resp_ok(call->out);
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "KEYS [<count>]",
        "    Show the keys that have caused the most rollbacks: 10, or up to <count>.",
        "POSITIONS",
        "    Count rollbacks by how far into the transaction they went back to.",
        "RESET",
        "    Forget the keys and the positions.",
        NULL,
    };
    reply_help(call, lines);
}

static const struct command subcommands[] = {
    {"conflicts|help", run_help, 2, ROUTE_LOOP, CMD_ANY_STATE, .group = "server",
     .since = REDIS_VERSION, .summary = "Lists the subcommands."},
    {"conflicts|keys", run_keys, -2, ROUTE_LOOP, CMD_OPERATOR, .group = "server",
     .since = REDIS_VERSION, .syntax = "[count:integer]",
     .summary = "Shows the keys that have caused the most rollbacks."},
    {"conflicts|positions", run_positions, 2, ROUTE_LOOP, CMD_OPERATOR, .group = "server",
     .since = REDIS_VERSION, .summary = "Shows where in transactions rollbacks land."},
    {"conflicts|reset", run_reset, 2, ROUTE_LOOP, CMD_OPERATOR, .group = "server",
     .since = REDIS_VERSION, .summary = "Forgets the keys and the positions."},
    {0},
};

const struct command conflicts_family[] = {
    {"conflicts", NULL, -2, ROUTE_LOOP, .subcommands = subcommands, .group = "server",
     .since = REDIS_VERSION, .summary = "Shows what causes rollbacks, and where they land."},
    {0},
};
