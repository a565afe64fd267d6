/* Commands that set, read and remove a key's deadline. */
#include "server/commands/argument.h"
#include "server/commands/deadline.h"
#include "server/commands/families.h"
#include "server/commands/lookup.h"

enum {
    TTL_NO_DEADLINE = -1,
    TTL_NO_KEY = -2,
};

struct conditions {
    bool has_none;
    bool has_one;
    bool is_later;
    bool is_sooner;
};

static bool check_conditions(struct call *call, struct conditions only_if) {
    if (only_if.has_none && (only_if.has_one || only_if.is_later || only_if.is_sooner)) {
        resp_error(call->out,
                   "ERR NX and XX, GT or LT options at the same time are not compatible");
        return false;
    }
    if (only_if.is_later && only_if.is_sooner) {
        resp_error(call->out, "ERR GT and LT options at the same time are not compatible");
        return false;
    }
    return true;
}

static bool parse_conditions(struct call *call, struct conditions *only_if) {
    *only_if = (struct conditions){0};
    for (size_t i = 3; i < call_argc(call); i++) {
        struct slice word = call_arg(call, i);
        if (slice_is(word, "nx")) {
            only_if->has_none = true;
        } else if (slice_is(word, "xx")) {
            only_if->has_one = true;
        } else if (slice_is(word, "gt")) {
            only_if->is_later = true;
        } else if (slice_is(word, "lt")) {
            only_if->is_sooner = true;
        } else {
            resp_error(call->out, "ERR Unsupported option %.*s", (int)word.len, word.data);
            return false;
        }
    }
    return check_conditions(call, *only_if);
}

/* No deadline counts as later than any, which its representation gives for free. */
static bool conditions_hold(struct conditions only_if, int64_t old_ms, int64_t new_ms) {
    return (!only_if.has_none || old_ms == STM_NO_DEADLINE) &&
           (!only_if.has_one || old_ms != STM_NO_DEADLINE) &&
           (!only_if.is_later || new_ms > old_ms) && (!only_if.is_sooner || new_ms < old_ms);
}

static void expire(struct call *call, enum time_form form) {
    struct conditions only_if;
    struct time_argument time;
    if (!parse_conditions(call, &only_if) || !deadline_parse(call, 2, form, &time))
        return;

    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_TO_WRITE);
    int64_t deadline_ms = deadline_resolve(call, time);
    bool applies = entry && conditions_hold(only_if, value_deadline(entry), deadline_ms);
    if (applies)
        deadline_apply(call, &key, entry, deadline_ms);
    resp_integer(call->out, applies);
}

static void run_expire(struct call *call) {
    expire(call, TIME_SECONDS);
}

static void run_pexpire(struct call *call) {
    expire(call, TIME_MILLISECONDS);
}

static void run_expireat(struct call *call) {
    expire(call, TIME_UNIX_SECONDS);
}

static void run_pexpireat(struct call *call) {
    expire(call, TIME_UNIX_MILLISECONDS);
}

static void report(struct call *call, enum time_form form) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_TO_INSPECT);
    if (entry == NULL)
        resp_integer(call->out, TTL_NO_KEY);
    else if (value_deadline(entry) == STM_NO_DEADLINE)
        resp_integer(call->out, TTL_NO_DEADLINE);
    else
        resp_integer(call->out, deadline_express(call, value_deadline(entry), form));
}

static void run_ttl(struct call *call) {
    report(call, TIME_SECONDS);
}

static void run_pttl(struct call *call) {
    report(call, TIME_MILLISECONDS);
}

static void run_expiretime(struct call *call) {
    report(call, TIME_UNIX_SECONDS);
}

static void run_pexpiretime(struct call *call) {
    report(call, TIME_UNIX_MILLISECONDS);
}

static void run_persist(struct call *call) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_TO_WRITE);
    resp_integer(call->out, entry && deadline_remove(call, &key, entry));
}

const struct command expiry_family[] = {
    {"expire", run_expire, -3, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "generic", .since = "1.0.0",
     .syntax = "key seconds:integer [NX|XX|GT|LT]",
     .summary = "Makes a key expire after a number of seconds."},
    {"pexpire", run_pexpire, -3, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "generic", .since = "2.6.0",
     .syntax = "key milliseconds:integer [NX|XX|GT|LT]",
     .summary = "Makes a key expire after a number of milliseconds."},
    {"expireat", run_expireat, -3, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "generic", .since = "1.2.0",
     .syntax = "key unix-time-seconds:unix-time [NX|XX|GT|LT]",
     .summary = "Makes a key expire at a Unix time in seconds."},
    {"pexpireat", run_pexpireat, -3, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "generic", .since = "2.6.0",
     .syntax = "key unix-time-milliseconds:unix-time [NX|XX|GT|LT]",
     .summary = "Makes a key expire at a Unix time in milliseconds."},
    {"ttl", run_ttl, 2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "generic", .since = "1.0.0", .syntax = "key",
     .summary = "Counts the seconds that a key has left."},
    {"pttl", run_pttl, 2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "generic", .since = "2.6.0", .syntax = "key",
     .summary = "Counts the milliseconds that a key has left."},
    {"expiretime", run_expiretime, 2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "generic", .since = "7.0.0", .syntax = "key",
     .summary = "Gives a key's deadline as a Unix time in seconds."},
    {"pexpiretime", run_pexpiretime, 2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "generic", .since = "7.0.0", .syntax = "key",
     .summary = "Gives a key's deadline as a Unix time in milliseconds."},
    {"persist", run_persist, 2, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_KEYSPACE,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "generic", .since = "2.2.0", .syntax = "key",
     .summary = "Takes away a key's deadline."},
    {0},
};
