/* Commands that combine sets. An absent key counts as an empty one. */
#include "server/values/set/algebra.h"
#include "server/commands/argument.h"
#include "server/commands/events.h"
#include "server/commands/set/common.h"

typedef struct members operation_fn(struct operands operands);

static bool lookup_operands(struct call *call, size_t first, size_t count,
                            struct operands *operands) {
    *operands =
        (struct operands){call->txn, stm_scratch(call->txn, count * sizeof *operands->sets), count};
    for (size_t i = 0; i < count; i++) {
        struct stm_key key = call_key(call, first + i);
        if (!lookup_typed(call, &key, LOOKUP_TO_READ, TYPE_SET, &operands->sets[i]))
            return false;
    }
    return true;
}

static void combine_and_reply(struct call *call, operation_fn *operation) {
    struct operands operands;
    if (!lookup_operands(call, 1, call_argc(call) - 1, &operands))
        return;
    struct members result = operation(operands);

    /* Redis sends an intersection as it finds it, and makes a set of the others first. */
    if (operation != set_intersection) {
        struct set_limits limits = configured_set_limits(call);
        set_arrange(result.items, result.count, &limits);
    }
    resp_set(call->out, result.count);
    for (size_t i = 0; i < result.count; i++)
        write_element(call->out, result.items[i]);
}

static void combine_and_store(struct call *call, operation_fn *operation) {
    struct operands operands;
    if (!lookup_operands(call, 2, call_argc(call) - 2, &operands))
        return;
    struct members result = operation(operands);

    struct stm_key key = call_key(call, 1);
    if (result.count > 0) {
        struct set_limits limits = configured_set_limits(call);
        set_store(call->txn, &key, result.items, result.count, &limits);
        call_notify(call, EVENT_SET, call->request.command->name, &key);
    } else if (stm_delete(call->txn, &key)) {
        call_notify(call, EVENT_GENERIC, "del", &key);
    }
    resp_integer(call->out, (int64_t)result.count);
}

static void run_sinter(struct call *call) {
    combine_and_reply(call, set_intersection);
}

static void run_sunion(struct call *call) {
    combine_and_reply(call, set_union);
}

static void run_sdiff(struct call *call) {
    combine_and_reply(call, set_difference);
}

static void run_sinterstore(struct call *call) {
    combine_and_store(call, set_intersection);
}

static void run_sunionstore(struct call *call) {
    combine_and_store(call, set_union);
}

static void run_sdiffstore(struct call *call) {
    combine_and_store(call, set_difference);
}

static bool parse_limit(struct call *call, size_t first, int64_t *limit) {
    for (size_t i = first; i < call_argc(call); i += 2) {
        if (i + 1 == call_argc(call) || !argument_is(call, i, "limit")) {
            reply_syntax_error(call);
            return false;
        }
        if (!argument_in_range(call, i + 1, 0, INT64_MAX, "ERR LIMIT can't be negative", limit))
            return false;
    }
    return true;
}

static void run_sintercard(struct call *call) {
    int64_t keys;
    if (!argument_in_range(call, 1, 1, INT64_MAX, "ERR numkeys should be greater than 0", &keys))
        return;
    if ((size_t)keys > call_argc(call) - 2) {
        resp_error(call->out, "ERR Number of keys can't be greater than number of args");
        return;
    }
    int64_t limit = 0;
    struct operands operands;
    if (!parse_limit(call, 2 + (size_t)keys, &limit) ||
        !lookup_operands(call, 2, (size_t)keys, &operands))
        return;
    size_t size = set_intersection_size(operands, limit ? (size_t)limit : SIZE_MAX);
    resp_integer(call->out, (int64_t)size);
}

const struct command set_algebra_family[] = {
    {"sinter", run_sinter, -2, ROUTE_SHORT, CMD_READONLY, ACL_SET,
     .keys = {1, -1, 1, KEY_RO | KEY_ACCESS}, .group = "set", .since = "1.0.0", .syntax = "key...",
     .summary = "Lists the members that all of the sets have."},
    {"sunion", run_sunion, -2, ROUTE_SHORT, CMD_READONLY, ACL_SET,
     .keys = {1, -1, 1, KEY_RO | KEY_ACCESS}, .group = "set", .since = "1.0.0", .syntax = "key...",
     .summary = "Lists the members that any of the sets has."},
    {"sdiff", run_sdiff, -2, ROUTE_SHORT, CMD_READONLY, ACL_SET,
     .keys = {1, -1, 1, KEY_RO | KEY_ACCESS}, .group = "set", .since = "1.0.0", .syntax = "key...",
     .summary = "Lists the members that only the first of the sets has."},
    {"sinterstore", run_sinterstore, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_SET,
     .keys = {1, -1, 1, KEY_RW | KEY_UPDATE, KEY_RO | KEY_ACCESS}, .group = "set", .since = "1.0.0",
     .syntax = "destination:key key...", .summary = "Makes a set of what SINTER would list."},
    {"sunionstore", run_sunionstore, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_SET,
     .keys = {1, -1, 1, KEY_OW | KEY_UPDATE, KEY_RO | KEY_ACCESS}, .group = "set", .since = "1.0.0",
     .syntax = "destination:key key...", .summary = "Makes a set of what SUNION would list."},
    {"sdiffstore", run_sdiffstore, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_SET,
     .keys = {1, -1, 1, KEY_OW | KEY_UPDATE, KEY_RO | KEY_ACCESS}, .group = "set", .since = "1.0.0",
     .syntax = "destination:key key...", .summary = "Makes a set of what SDIFF would list."},
    {"sintercard", run_sintercard, -3, ROUTE_SHORT, CMD_READONLY, ACL_SET,
     .moving_keys = {KEYS_COUNTED, 1, KEY_RO | KEY_ACCESS}, .group = "set", .since = "7.0.0",
     .syntax = "numkeys:integer key... [LIMIT limit:integer]",
     .summary = "Counts the members that all of the sets have."},
    {0},
};
