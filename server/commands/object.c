/* OBJECT: facts about a key, read without counting as a use of it. */
#include "server/commands/families.h"
#include "server/commands/lookup.h"

/* Replies with a null if the key is absent. */
static const struct stm_entry *inspect(struct call *call) {
    struct stm_key key = call_key(call, 2);
    const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_QUIETLY);
    if (entry == NULL)
        resp_null(call->out);
    return entry;
}

static void run_encoding(struct call *call) {
    const struct stm_entry *entry = inspect(call);
    if (entry)
        resp_text(call->out, value_encoding_name(entry));
}

static void run_refcount(struct call *call) {
    const struct stm_entry *entry = inspect(call);
    if (entry)
        resp_integer(call->out, value_reference_count(entry));
}

#define AFTER_A_SWITCH                                                                        \
    "Please note that when switching between policies at runtime LRU and LFU data will take " \
    "some time to adjust."

static void run_idletime(struct call *call) {
    const struct stm_map *map = stm_txn_map(call->txn);
    const struct stm_entry *entry = inspect(call);
    if (entry && stm_map_counts_uses(map))
        resp_error(
            call->out,
            "ERR An LFU maxmemory policy is selected, idle time not tracked. " AFTER_A_SWITCH);
    else if (entry)
        resp_integer(call->out, stm_entry_idle_s(entry, stm_usage_now(map)));
}

static void run_freq(struct call *call) {
    const struct stm_map *map = stm_txn_map(call->txn);
    const struct stm_entry *entry = inspect(call);
    if (entry && stm_map_counts_uses(map))
        resp_integer(call->out, stm_frequency(map, entry, stm_usage_now(map)));
    else if (entry)
        resp_error(call->out, "ERR An LFU maxmemory policy is not selected, access frequency not "
                              "tracked. " AFTER_A_SWITCH);
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "ENCODING <key>",
        "    Name the encoding that Redis would give the value.",
        "FREQ <key>",
        "    Give the logarithmic count of the key's uses, under an LFU maxmemory-policy.",
        "IDLETIME <key>",
        "    Count the seconds since the key was last read or written.",
        "REFCOUNT <key>",
        "    Give the reference count that Redis would report for the value.",
        NULL,
    };
    reply_help(call, lines);
}

static const struct command subcommands[] = {
    {"object|encoding", run_encoding, 3, ROUTE_SHORT, CMD_READONLY, ACL_KEYSPACE,
     .keys = {2, 2, 1, KEY_RO}, .group = "generic", .since = "2.2.3", .syntax = "key",
     .summary = "Names the encoding that Redis would give a value."},
    {"object|freq", run_freq, 3, ROUTE_SHORT, CMD_READONLY, ACL_KEYSPACE, .keys = {2, 2, 1, KEY_RO},
     .group = "generic", .since = "4.0.0", .syntax = "key",
     .summary = "Gives the logarithmic count of a key's uses, under an LFU policy."},
    {"object|idletime", run_idletime, 3, ROUTE_SHORT, CMD_READONLY, ACL_KEYSPACE,
     .keys = {2, 2, 1, KEY_RO}, .group = "generic", .since = "2.2.3", .syntax = "key",
     .summary = "Counts the seconds since a key was last used."},
    {"object|refcount", run_refcount, 3, ROUTE_SHORT, CMD_READONLY, ACL_KEYSPACE,
     .keys = {2, 2, 1, KEY_RO}, .group = "generic", .since = "2.2.3", .syntax = "key",
     .summary = "Gives the reference count that Redis would report for a value."},
    {"object|help", run_help, 2, ROUTE_SHORT, CMD_LOADING | CMD_STALE, ACL_KEYSPACE,
     .group = "generic", .since = "6.2.0", .syntax = "",
     .summary = "Lists the subcommands of OBJECT."},
    {0},
};

const struct command object_family[] = {
    {"object", NULL, -2, ROUTE_SHORT, .subcommands = subcommands, .group = "generic",
     .since = "2.2.3", .syntax = "", .summary = "Reports facts about a key without using it."},
    {0},
};
