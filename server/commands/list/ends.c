/* Commands that push, pop or move at the ends of lists, and their blocking forms. */
#include "server/commands/argument.h"
#include "server/commands/blocking.h"
#include "server/commands/list/access.h"
#include "server/commands/list/families.h"
#include "server/commands/multi_pop.h"

static const char *const push_events[] = {[LIST_LEFT] = "lpush", [LIST_RIGHT] = "rpush"};
static const char *const pop_events[] = {[LIST_LEFT] = "lpop", [LIST_RIGHT] = "rpop"};

/* ---- Pushing ---- */

/* A client waits only for a list that is absent, so only a new one can wake it. */
static void announce_push(struct call *call, const struct list *list, enum list_end end,
                          bool is_new) {
    if (is_new)
        call_signal_ready(call, &list->key);
    call_notify(call, EVENT_LIST, push_events[end], &list->key);
}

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

static void drop(const struct list *list, enum list_end end, size_t count) {
    list_trim(list, end == LIST_LEFT ? count : 0, end == LIST_LEFT ? 0 : count);
}

/* Writes them with no header. The list has that many. */
static void pop_and_reply(struct call *call, const struct list *list, enum list_end end,
                          size_t count) {
    struct list_cursor cursor;
    list_seek_end(list->entry, end, &cursor);
    reply_list_elements(call, &cursor, end, count);
    bool is_emptied = count == list_length(list->entry);
    drop(list, end, count);
    notify_list_removal(call, list, pop_events[end], is_emptied);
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
    int64_t count = 1;
    struct list list;
    if ((has_count && !argument_in_range(call, 2, 0, INT64_MAX,
                                         "ERR value is out of range, must be positive", &count)) ||
        !lookup_list(call, 1, LOOKUP_TO_WRITE, &list))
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
    enum list_end end = from->is_from_back ? LIST_RIGHT : LIST_LEFT;
    for (size_t i = 0; i < from->key_count; i++) {
        struct list list;
        if (!lookup_list(call, from->first_key + i, LOOKUP_TO_WRITE, &list))
            return true;
        if (list.entry == NULL)
            continue;
        resp_array(call->out, 2);
        resp_bulk(call->out, list.key.name);
        if (as_array)
            pop_as_array(call, &list, end, from->count);
        else
            pop_and_reply(call, &list, end, 1);
        return true;
    }
    return false;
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

/* ---- Moving ---- */

struct route {
    enum list_end from;
    enum list_end to;
};

static bool parse_end(struct call *call, size_t index, enum list_end *end) {
    *end = argument_is(call, index, "left") ? LIST_LEFT : LIST_RIGHT;
    if (*end == LIST_LEFT || argument_is(call, index, "right"))
        return true;
    reply_syntax_error(call);
    return false;
}

static bool parse_route(struct call *call, struct route *route) {
    return parse_end(call, 3, &route->from) && parse_end(call, 4, &route->to);
}

/* The element at `end`, in memory that outlasts writes to the list. */
static struct slice copy_end(const struct list *list, enum list_end end) {
    char digits[NUMBER_MAX_CHARS];
    size_t index = end == LIST_LEFT ? 0 : list_length(list->entry) - 1;
    struct slice text = pack_text(list_at(list->entry, index), digits);
    text.data = memcpy(stm_scratch(list->txn, text.len + 1), text.data, text.len);
    return text;
}

/* Returns false, and has not replied, if the source is absent. */
static bool move(struct call *call, struct route route) {
    struct list source;
    struct list destination;
    if (!lookup_list(call, 1, LOOKUP_TO_WRITE, &source))
        return true;
    if (source.entry == NULL)
        return false;
    if (!lookup_list(call, 2, LOOKUP_TO_WRITE, &destination))
        return true;

    struct slice value = copy_end(&source, route.from);
    bool is_rotation = slice_equal(source.key.name, destination.key.name);
    bool is_new = destination.entry == NULL;
    bool is_last = list_length(source.entry) == 1;
    if (is_rotation && is_last) {
        /* A write that changes nothing: the key would lose its deadline by being emptied. */
        list_trim(&source, 0, 0);
    } else {
        drop(&source, route.from, 1);
        if (is_rotation)
            destination.entry = stm_read(call->txn, &destination.key);
        list_push(&destination, route.to, &value, 1);
    }
    announce_push(call, &destination, route.to, is_new);
    notify_list_removal(call, &source, pop_events[route.from], is_last && !is_rotation);
    resp_bulk(call->out, value);
    return true;
}

static void move_or_wait(struct call *call, struct route route, size_t timeout_index) {
    struct wait wait = {1, 1, TYPE_LIST};
    if (argument_timeout_seconds(call, timeout_index, &wait.timeout_ms) && !move(call, route) &&
        !call_block(call, &wait))
        resp_null(call->out);
}

static void run_lmove(struct call *call) {
    struct route route;
    if (parse_route(call, &route) && !move(call, route))
        resp_null(call->out);
}

static void run_rpoplpush(struct call *call) {
    if (!move(call, (struct route){LIST_RIGHT, LIST_LEFT}))
        resp_null(call->out);
}

static void run_blmove(struct call *call) {
    struct route route;
    if (parse_route(call, &route))
        move_or_wait(call, route, 5);
}

static void run_brpoplpush(struct call *call) {
    move_or_wait(call, (struct route){LIST_RIGHT, LIST_LEFT}, 3);
}

enum {
    PUSHED = KEY_RW | KEY_INSERT,
    POPPED = KEY_RW | KEY_ACCESS | KEY_DELETE,
};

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
    {"lmove", run_lmove, 5, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_LIST,
     .keys = {1, 2, 1, POPPED, PUSHED}, .group = "list", .since = "6.2.0",
     .syntax = "source:key destination:key (LEFT|RIGHT) (LEFT|RIGHT)",
     .summary = "Moves an element from an end of one list to an end of another."},
    {"blmove", run_blmove, 6, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_NOSCRIPT | CMD_BLOCKING,
     ACL_LIST, .keys = {1, 2, 1, POPPED, PUSHED}, .group = "list", .since = "6.2.0",
     .syntax = "source:key destination:key (LEFT|RIGHT) (LEFT|RIGHT) timeout:double",
     .summary = "Does LMOVE, or waits until it can."},
    {"rpoplpush", run_rpoplpush, 3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_LIST,
     .keys = {1, 2, 1, POPPED, PUSHED}, .group = "list", .since = "1.2.0",
     .syntax = "source:key destination:key",
     .summary = "Moves an element from the right end of one list to the left end of another."},
    {"brpoplpush", run_brpoplpush, 4, ROUTE_SHORT,
     CMD_WRITE | CMD_DENYOOM | CMD_NOSCRIPT | CMD_BLOCKING, ACL_LIST,
     .keys = {1, 2, 1, POPPED, PUSHED}, .group = "list", .since = "2.2.0",
     .syntax = "source:key destination:key timeout:double",
     .summary = "Does RPOPLPUSH, or waits until it can."},
    {0},
};
