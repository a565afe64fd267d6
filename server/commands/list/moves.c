/* Commands that move an element from an end of one list to another, and their blocking forms. */
#include "server/commands/list/ends.h"
#include "server/commands/list/families.h"
#include "server/commands/record.h"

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

static struct slice name_of(enum list_end end) {
    return slice_of(end == LIST_LEFT ? "LEFT" : "RIGHT");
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
        list_drop(&source, route.from, 1);
        if (is_rotation)
            destination.entry = stm_read(call->txn, &destination.key);
        list_push(&destination, route.to, &value, 1);
    }
    RECORD(call, slice_of("LMOVE"), source.key.name, destination.key.name, name_of(route.from),
           name_of(route.to));
    announce_push(call, &destination, route.to, is_new);
    announce_pop(call, &source, route.from, is_last && !is_rotation);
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

const struct command list_moves_family[] = {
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
