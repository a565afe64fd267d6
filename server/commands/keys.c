/* Commands that find, remove, rename or copy keys of any type. */
#include "server/commands/argument.h"
#include "server/commands/blocking.h"
#include "server/commands/families.h"
#include "server/commands/lookup.h"

static void run_del(struct call *call) {
    int64_t deleted = 0;
    for (size_t i = 1; i < call_argc(call); i++) {
        struct stm_key key = call_key(call, i);
        if (stm_delete(call->txn, &key)) {
            call_notify(call, EVENT_GENERIC, "del", &key);
            deleted++;
        }
    }
    resp_integer(call->out, deleted);
}

static void count_existing(struct call *call, enum lookup_purpose purpose) {
    int64_t found = 0;
    for (size_t i = 1; i < call_argc(call); i++) {
        struct stm_key key = call_key(call, i);
        found += lookup_any(call, &key, purpose) != NULL;
    }
    resp_integer(call->out, found);
}

static void run_exists(struct call *call) {
    count_existing(call, LOOKUP_TO_INSPECT);
}

static void run_touch(struct call *call) {
    count_existing(call, LOOKUP_TO_READ);
}

static void run_type(struct call *call) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_TO_INSPECT);
    resp_simple(call->out, entry ? value_type_name(entry) : "none");
}

static bool is_same_key(const struct stm_key *a, const struct stm_key *b) {
    return a->db == b->db && slice_equal(a->name, b->name);
}

static bool check_distinct(struct call *call, const struct stm_key *from,
                           const struct stm_key *to) {
    if (!is_same_key(from, to))
        return true;
    resp_error(call->out, "ERR source and destination objects are the same");
    return false;
}

static bool is_vacant(struct call *call, const struct stm_key *key) {
    return lookup_any(call, key, LOOKUP_TO_WRITE) == NULL;
}

/* To a subscriber, the destination is a new key even if it replaces one. */
static void copy_to(struct call *call, const struct stm_key *to, const struct stm_entry *entry) {
    if (events_are_on(call->config, EVENT_NEW))
        stm_delete(call->txn, to);
    value_copy(call->txn, to, entry);
    if (value_type_of(entry) != TYPE_STRING)
        call_signal_ready(call, to);
}

static void transfer(struct call *call, const struct stm_key *from, const struct stm_entry *entry,
                     const struct stm_key *to) {
    copy_to(call, to, entry);
    stm_delete(call->txn, from);
    bool is_move = from->db != to->db;
    call_notify(call, EVENT_GENERIC, is_move ? "move_from" : "rename_from", from);
    call_notify(call, EVENT_GENERIC, is_move ? "move_to" : "rename_to", to);
}

static const struct stm_entry *require_key(struct call *call, const struct stm_key *key) {
    const struct stm_entry *entry = lookup_any(call, key, LOOKUP_TO_WRITE);
    if (entry == NULL)
        resp_error(call->out, "ERR no such key");
    return entry;
}

static void run_rename(struct call *call) {
    struct stm_key from = call_key(call, 1);
    struct stm_key to = call_key(call, 2);
    const struct stm_entry *entry = require_key(call, &from);
    if (entry == NULL)
        return;
    if (!is_same_key(&from, &to))
        transfer(call, &from, entry, &to);
    resp_ok(call->out);
}

static void run_renamenx(struct call *call) {
    struct stm_key from = call_key(call, 1);
    struct stm_key to = call_key(call, 2);
    const struct stm_entry *entry = require_key(call, &from);
    if (entry == NULL)
        return;
    bool renames = is_vacant(call, &to);
    if (renames)
        transfer(call, &from, entry, &to);
    resp_integer(call->out, renames);
}

static void run_move(struct call *call) {
    struct stm_key from = call_key(call, 1);
    struct stm_key to = from;
    if (!argument_database(call, 2, &to.db) || !check_distinct(call, &from, &to))
        return;
    const struct stm_entry *entry = lookup_any(call, &from, LOOKUP_TO_WRITE);
    bool moves = entry && is_vacant(call, &to);
    if (moves)
        transfer(call, &from, entry, &to);
    resp_integer(call->out, moves);
}

static bool parse_copy_options(struct call *call, uint32_t *db, bool *replaces) {
    for (size_t i = 3; i < call_argc(call); i++) {
        if (argument_is(call, i, "replace")) {
            *replaces = true;
        } else if (argument_is(call, i, "db") && i + 1 < call_argc(call)) {
            if (!argument_database(call, ++i, db))
                return false;
        } else {
            reply_syntax_error(call);
            return false;
        }
    }
    return true;
}

static void run_copy(struct call *call) {
    struct stm_key from = call_key(call, 1);
    struct stm_key to = call_key(call, 2);
    bool replaces = false;
    if (!parse_copy_options(call, &to.db, &replaces) || !check_distinct(call, &from, &to))
        return;
    const struct stm_entry *entry = lookup_any(call, &from, LOOKUP_TO_READ);
    bool copies = entry && (replaces || is_vacant(call, &to));
    if (copies) {
        copy_to(call, &to, entry);
        call_notify(call, EVENT_GENERIC, "copy_to", &to);
    }
    resp_integer(call->out, copies);
}

const struct command keys_family[] = {
    {"del", run_del, -2, ROUTE_SHORT, CMD_WRITE, ACL_KEYSPACE,
     .keys = {1, -1, 1, KEY_RM | KEY_DELETE}, .group = "generic", .since = "1.0.0",
     .syntax = "key...", .summary = "Removes keys, and counts those that existed."},
    {"unlink", run_del, -2, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, -1, 1, KEY_RM | KEY_DELETE}, .group = "generic", .since = "4.0.0",
     .syntax = "key...", .summary = "The same as DEL."},
    {"exists", run_exists, -2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, -1, 1, KEY_RO}, .group = "generic", .since = "1.0.0", .syntax = "key...",
     .summary = "Counts how many of the keys exist."},
    {"touch", run_touch, -2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, -1, 1, KEY_RO}, .group = "generic", .since = "3.2.1", .syntax = "key...",
     .summary = "Marks keys as just used, and counts those that exist."},
    {"type", run_type, 2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, 1, 1, KEY_RO}, .group = "generic", .since = "1.0.0", .syntax = "key",
     .summary = "Names the type of a key's value."},
    {"rename", run_rename, 3, ROUTE_SHORT, CMD_WRITE, ACL_KEYSPACE,
     .keys = {1, 2, 1, KEY_RW | KEY_ACCESS | KEY_DELETE, KEY_OW | KEY_UPDATE}, .group = "generic",
     .since = "1.0.0", .syntax = "key newkey",
     .summary = "Gives a key another name, replacing any key of that name."},
    {"renamenx", run_renamenx, 3, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, 2, 1, KEY_RW | KEY_ACCESS | KEY_DELETE, KEY_OW | KEY_INSERT}, .group = "generic",
     .since = "1.0.0", .syntax = "key newkey",
     .summary = "Gives a key another name, unless that name is taken."},
    {"move", run_move, 3, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE}, .group = "generic", .since = "1.0.0",
     .syntax = "key db:integer",
     .summary = "Takes a key to another database, unless its name is taken there."},
    {"copy", run_copy, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_KEYSPACE,
     .keys = {1, 2, 1, KEY_RO | KEY_ACCESS, KEY_OW | KEY_UPDATE}, .group = "generic",
     .since = "6.2.0", .syntax = "source:key destination:key [DB destination-db:integer] [REPLACE]",
     .summary = "Gives a second key the value and deadline of the first."},
    {0},
};
