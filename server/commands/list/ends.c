/* Commands that push or pop at the ends of lists, and their blocking forms. */
#include "server/commands/list/ends.h"
#include "server/commands/list/families.h"
#include "server/commands/multi_pop.h"
#include "server/commands/record.h"

/* ---- Pushing ---- */

static void push(struct call *call, enum list_end end, bool may_create) {
    struct list list;
    if (!lookup_list(call, 1, LOOKUP_TO_WRITE, &list))
        return;
    if (list.entry == NULL && !may_create) {
        resp_integer(call->out, 0);
        return;
    }
    size_t count = call_argc(call) - 2;
    size_t length = list_length(list.entry) + count;
    list_push(&list, end, call->request.argv + 2, count);
    announce_push(call, &list, end, length == count);
    resp_integer(call->out, (int64_t)length);
}

static void run_lpush(struct call *call) {
    push(call, LIST_LEFT, true);
}

static void run_rpush(struct call *call) {
    push(call, LIST_RIGHT, true);
}

static void run_lpushx(struct call *call) {
    push(call, LIST_LEFT, false);
}

static void run_rpushx(struct call *call) {
    push(call, LIST_RIGHT, false);
}

/* ---- Popping ---- */

/* Writes them with no header. The list has that many. */
static void pop_and_reply(struct call *call, const struct list *list, enum list_end end,
                          size_t count) {
    struct list_cursor cursor;
    list_seek_end(list->entry, end, &cursor);
    reply_list_elements(call, &cursor, end, count);
    bool is_emptied = count == list_length(list->entry);
    list_drop(list, end, count);
    RECORD(call, slice_of(end == LIST_LEFT ? "LPOP" : "RPOP"), list->key.name,
           RECORD_NUMBER((int64_t)count));
    announce_pop(call, list, end, is_emptied);
}

static void pop_as_array(struct call *call, const struct list *list, enum list_end end,
                         size_t limit) {
    size_t length = list_length(list->entry);
    size_t count = limit < length ? limit : length;
    resp_array(call->out, count);
    if (count > 0)
        pop_and_reply(call, list, end, count);
}

static void pop(struct call *call, enum list_end end) {
    if (call_argc(call) > 3) {
        reply_wrong_arity(call);
        return;
    }
    bool has_count = call_argc(call) == 3;
    int64_t count;
    struct list list;
    if (!argument_pop_count(call, &count) || !lookup_list(call, 1, LOOKUP_TO_WRITE, &list))
        return;

    if (list.entry && has_count)
        pop_as_array(call, &list, end, (size_t)count);
    else if (list.entry)
        pop_and_reply(call, &list, end, 1);
    else if (has_count)
        resp_null_array(call->out);
    else
        resp_null(call->out);
}

static void run_lpop(struct call *call) {
    pop(call, LIST_LEFT);
}

static void run_rpop(struct call *call) {
    pop(call, LIST_RIGHT);
}

/* Pops from the first of the keys that exists, and replies with its name too. Returns false, and
 * has not replied, if none does. */
static bool pop_first(struct call *call, const struct multi_pop *from, bool as_array) {
    struct list list = {call->txn,
                        .max_packed = config_value(&call->config->list_max_listpack_size)};
    if (!multi_pop_find(call, from, TYPE_LIST, &list.key, &list.entry))
        return true;
    if (list.entry == NULL)
        return false;
    enum list_end end = from->is_from_back ? LIST_RIGHT : LIST_LEFT;
    resp_array(call->out, 2);
    resp_bulk(call->out, list.key.name);
    if (as_array)
        pop_as_array(call, &list, end, from->count);
    else
        pop_and_reply(call, &list, end, 1);
    return true;
}

static void pop_first_or_wait(struct call *call, const struct multi_pop *from, bool as_array,
                              size_t timeout_index) {
    struct wait wait = {from->first_key, from->key_count, TYPE_LIST};
    if (argument_timeout_seconds(call, timeout_index, &wait.timeout_ms) &&
        !pop_first(call, from, as_array) && !call_block(call, &wait))
        resp_null_array(call->out);
}

static void blocking_pop(struct call *call, enum list_end end) {
    struct multi_pop from = {1, call_argc(call) - 2, end == LIST_RIGHT, 1};
    pop_first_or_wait(call, &from, false, call_argc(call) - 1);
}

static void run_blpop(struct call *call) {
    blocking_pop(call, LIST_LEFT);
}

static void run_brpop(struct call *call) {
    blocking_pop(call, LIST_RIGHT);
}

static void run_lmpop(struct call *call) {
    struct multi_pop from;
    if (multi_pop_parse(call, 1, "left", "right", &from) && !pop_first(call, &from, true))
        resp_null_array(call->out);
}

static void run_blmpop(struct call *call) {
    struct multi_pop from;
    if (multi_pop_parse(call, 2, "left", "right", &from))
        pop_first_or_wait(call, &from, true, 1);
}

const struct command list_ends_family[] = {
    {"lpush", run_lpush, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_LIST,
     .keys = {1, 1, 1, PUSHED}, .group = "list", .since = "1.0.0", .syntax = "key element...",
     .summary = "Adds elements at the left end of a list, one after another."},
    {"rpush", run_rpush, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_LIST,
     .keys = {1, 1, 1, PUSHED}, .group = "list", .since = "1.0.0", .syntax = "key element...",
     .summary = "Adds elements at the right end of a list."},
    {"lpushx", run_lpushx, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_LIST,
     .keys = {1, 1, 1, PUSHED}, .group = "list", .since = "2.2.0", .syntax = "key element...",
     .summary = "Does LPUSH, but never creates the list."},
    {"rpushx", run_rpushx, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_LIST,
     .keys = {1, 1, 1, PUSHED}, .group = "list", .since = "2.2.0", .syntax = "key element...",
     .summary = "Does RPUSH, but never creates the list."},
    {"lpop", run_lpop, -2, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_LIST, .keys = {1, 1, 1, POPPED},
     .group = "list", .since = "1.0.0", .syntax = "key [count:integer]",
     .summary = "Takes elements from the left end of a list."},
    {"rpop", run_rpop, -2, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_LIST, .keys = {1, 1, 1, POPPED},
     .group = "list", .since = "1.0.0", .syntax = "key [count:integer]",
     .summary = "Takes elements from the right end of a list."},
    {"blpop", run_blpop, -3, ROUTE_SHORT, CMD_WRITE | CMD_NOSCRIPT | CMD_BLOCKING, ACL_LIST,
     .keys = {1, -2, 1, POPPED}, .group = "list", .since = "2.0.0",
     .syntax = "key... timeout:double",
     .summary = "Takes the leftmost element of the first list that has one, or waits for one."},
    {"brpop", run_brpop, -3, ROUTE_SHORT, CMD_WRITE | CMD_NOSCRIPT | CMD_BLOCKING, ACL_LIST,
     .keys = {1, -2, 1, POPPED}, .group = "list", .since = "2.0.0",
     .syntax = "key... timeout:double",
     .summary = "Takes the rightmost element of the first list that has one, or waits for one."},
    {"lmpop", run_lmpop, -4, ROUTE_SHORT, CMD_WRITE, ACL_LIST,
     .moving_keys = {KEYS_COUNTED, 1, POPPED}, .group = "list", .since = "7.0.0",
     .syntax = "numkeys:integer key... (LEFT|RIGHT) [COUNT count:integer]",
     .summary = "Takes elements from one end of the first list that has any."},
    {"blmpop", run_blmpop, -5, ROUTE_SHORT, CMD_WRITE | CMD_BLOCKING, ACL_LIST,
     .moving_keys = {KEYS_COUNTED, 2, POPPED}, .group = "list", .since = "7.0.0",
     .syntax = "timeout:double numkeys:integer key... (LEFT|RIGHT) [COUNT count:integer]",
     .summary = "Does LMPOP, or waits until it can."},
    {0},
};
