/* Commands that add, remove, test and list the members of a set. */
#include "server/commands/events.h"
#include "server/commands/scan_options.h"
#include "server/commands/set/common.h"

static struct pack_element member_at(const struct call *call, size_t index) {
    return pack_string(call_arg(call, index));
}

static bool has_member_at(const struct call *call, const struct set *set, size_t index) {
    return set_contains(stm_txn_map(call->txn), set->entry, member_at(call, index));
}

void reply_set(struct call *call, const struct stm_entry *entry) {
    resp_set(call->out, set_size(entry));
    struct set_iterator iterator;
    set_iterate(entry, &iterator);
    for (struct pack_element member; set_next(&iterator, &member);)
        write_element(call->out, member);
}

static void run_sadd(struct call *call) {
    struct set set;
    if (!lookup_set(call, 1, LOOKUP_TO_WRITE, &set))
        return;
    struct set_limits limits = configured_set_limits(call);
    int64_t added = 0;
    for (size_t i = 2; i < call_argc(call); i++)
        added += set_add(&set, member_at(call, i), &limits);
    if (added > 0)
        call_notify(call, EVENT_SET, "sadd", &set.key);
    resp_integer(call->out, added);
}

static void run_srem(struct call *call) {
    struct set set;
    if (!lookup_set(call, 1, LOOKUP_TO_WRITE, &set))
        return;
    int64_t removed = 0;
    for (size_t i = 2; i < call_argc(call); i++)
        removed += set_remove(&set, member_at(call, i));
    if (removed > 0)
        notify_set_shrank(call, &set, "srem");
    resp_integer(call->out, removed);
}

static bool move_member(struct call *call, struct set *from, struct set *to) {
    if (from->entry == to->entry)
        return has_member_at(call, from, 3);
    if (!set_remove(from, member_at(call, 3)))
        return false;
    notify_set_shrank(call, from, "srem");
    struct set_limits limits = configured_set_limits(call);
    if (set_add(to, member_at(call, 3), &limits))
        call_notify(call, EVENT_SET, "sadd", &to->key);
    return true;
}

/* As in Redis, with no source the destination's type does not matter. */
static void run_smove(struct call *call) {
    struct set from;
    struct set to;
    if (!lookup_set(call, 1, LOOKUP_TO_WRITE, &from))
        return;
    if (from.entry == NULL)
        resp_integer(call->out, 0);
    else if (lookup_set(call, 2, LOOKUP_TO_WRITE, &to))
        resp_integer(call->out, move_member(call, &from, &to));
}

static void run_sismember(struct call *call) {
    struct set set;
    if (lookup_set(call, 1, LOOKUP_TO_READ, &set))
        resp_integer(call->out, has_member_at(call, &set, 2));
}

static void run_smismember(struct call *call) {
    struct set set;
    if (!lookup_set(call, 1, LOOKUP_TO_READ, &set))
        return;
    resp_array(call->out, call_argc(call) - 2);
    for (size_t i = 2; i < call_argc(call); i++)
        resp_integer(call->out, has_member_at(call, &set, i));
}

static void run_scard(struct call *call) {
    struct set set;
    if (lookup_set(call, 1, LOOKUP_TO_READ, &set))
        resp_integer(call->out, (int64_t)set_size(set.entry));
}

static void run_smembers(struct call *call) {
    struct set set;
    if (lookup_set(call, 1, LOOKUP_TO_READ, &set))
        reply_set(call, set.entry);
}

static void add_if_wanted(void *scan, struct pack_element member) {
    char digits[NUMBER_MAX_CHARS];
    struct slice text = pack_text(member, digits);
    if (scan_matches(scan, text))
        scan_add(scan, text);
}

static void run_sscan(struct call *call) {
    struct scan scan;
    struct set set;
    if (!scan_parse_cursor(call, 2, &scan) || !lookup_set(call, 1, LOOKUP_TO_READ, &set) ||
        (set.entry && !scan_parse_options(call, 3, SCAN_PLAIN, &scan)))
        return;
    scan_finish(&scan, set_scan(set.entry, scan.cursor, scan.limit, add_if_wanted, &scan));
}

const struct command set_members_family[] = {
    {"sadd", run_sadd, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_SET,
     .keys = {1, 1, 1, KEY_RW | KEY_INSERT}, .group = "set", .since = "1.0.0",
     .syntax = "key member...", .summary = "Puts members in a set, and counts the new ones."},
    {"srem", run_srem, -3, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_SET,
     .keys = {1, 1, 1, KEY_RW | KEY_DELETE}, .group = "set", .since = "1.0.0",
     .syntax = "key member...", .summary = "Takes members out of a set, and counts those it had."},
    {"smove", run_smove, 4, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_SET,
     .keys = {1, 2, 1, KEY_RW | KEY_ACCESS | KEY_DELETE, KEY_RW | KEY_INSERT}, .group = "set",
     .since = "1.0.0", .syntax = "source:key destination:key member",
     .summary = "Takes a member out of one set and puts it in another."},
    {"sismember", run_sismember, 3, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_SET,
     .keys = {1, 1, 1, KEY_RO}, .group = "set", .since = "1.0.0", .syntax = "key member",
     .summary = "Says whether a set has a member."},
    {"smismember", run_smismember, -3, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_SET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "set", .since = "6.2.0",
     .syntax = "key member...", .summary = "Says, for each member given, whether a set has it."},
    {"scard", run_scard, 2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_SET,
     .keys = {1, 1, 1, KEY_RO}, .group = "set", .since = "1.0.0", .syntax = "key",
     .summary = "Counts a set's members."},
    {"smembers", run_smembers, 2, ROUTE_SHORT, CMD_READONLY, ACL_SET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "set", .since = "1.0.0", .syntax = "key",
     .summary = "Lists a set's members."},
    {"sscan", run_sscan, -3, ROUTE_SHORT, CMD_READONLY, ACL_SET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "set", .since = "2.8.0",
     .syntax = "key cursor:integer [MATCH pattern:pattern] [COUNT count:integer]",
     .summary = "Lists some of a set's members, with a cursor from which to list more."},
    {0},
};
