/* Commands that name a list's elements by index. A negative index counts from the right. */
#include "server/commands/argument.h"
#include "server/commands/list/access.h"
#include "server/commands/list/families.h"

static void run_llen(struct call *call) {
    struct list list;
    if (lookup_list(call, 1, LOOKUP_TO_READ, &list))
        resp_integer(call->out, (int64_t)list_length(list.entry));
}

/* ---- One element ---- */

/* Makes the index count from the left, and returns whether there is such an element. */
static bool resolve_index(const struct list *list, int64_t *index) {
    int64_t length = (int64_t)list_length(list->entry);
    if (*index < 0)
        *index += length;
    return *index >= 0 && *index < length;
}

static void run_lindex(struct call *call) {
    struct list list;
    int64_t index;
    if (!lookup_list(call, 1, LOOKUP_TO_READ, &list) ||
        (list.entry && !argument_integer(call, 2, &index)))
        return;
    if (list.entry && resolve_index(&list, &index))
        write_element(call->out, list_at(list.entry, (size_t)index));
    else
        resp_null(call->out);
}

static void run_lset(struct call *call) {
    struct list list;
    if (!lookup_list(call, 1, LOOKUP_TO_WRITE, &list))
        return;
    if (list.entry == NULL) {
        resp_error(call->out, "ERR no such key");
        return;
    }
    int64_t index;
    if (!argument_integer(call, 2, &index))
        return;
    if (!resolve_index(&list, &index)) {
        resp_error(call->out, "ERR index out of range");
        return;
    }
    list_set(&list, (size_t)index, call_arg(call, 3));
    call_notify(call, EVENT_LIST, "lset", &list.key);
    resp_ok(call->out);
}

/* ---- Ranges ---- */

struct range {
    size_t first;
    size_t count;
};

/* For "key start stop", where both ends are included and may lie outside the list. */
static bool lookup_range(struct call *call, enum lookup_purpose purpose, struct list *list,
                         struct range *range) {
    int64_t start;
    int64_t stop;
    if (!argument_integer(call, 2, &start) || !argument_integer(call, 3, &stop) ||
        !lookup_list(call, 1, purpose, list))
        return false;

    int64_t length = (int64_t)list_length(list->entry);
    if (start < 0)
        start = start < -length ? 0 : start + length;
    stop = stop < 0 ? stop + length : stop < length ? stop : length - 1;
    *range = start > stop ? (struct range){0, 0}
                          : (struct range){(size_t)start, (size_t)(stop - start + 1)};
    return true;
}

static void run_lrange(struct call *call) {
    struct list list;
    struct range range;
    if (!lookup_range(call, LOOKUP_TO_READ, &list, &range))
        return;
    struct list_cursor cursor;
    list_seek(list.entry, range.first, &cursor);
    resp_array(call->out, range.count);
    reply_list_elements(call, &cursor, LIST_LEFT, range.count);
}

/* As in Redis, it breaks a WATCH and raises its event even when nothing is cut off. */
static void run_ltrim(struct call *call) {
    struct list list;
    struct range kept;
    if (!lookup_range(call, LOOKUP_TO_WRITE, &list, &kept))
        return;
    if (list.entry) {
        list_trim(&list, kept.first, list_length(list.entry) - kept.first - kept.count);
        notify_removal(call, EVENT_LIST, "ltrim", &list.key, kept.count == 0);
    }
    resp_ok(call->out);
}

const struct command list_indexes_family[] = {
    {"llen", run_llen, 2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_LIST, .keys = {1, 1, 1, KEY_RO},
     .group = "list", .since = "1.0.0", .syntax = "key", .summary = "Counts a list's elements."},
    {"lindex", run_lindex, 3, ROUTE_SHORT, CMD_READONLY, ACL_LIST,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "list", .since = "1.0.0",
     .syntax = "key index:integer", .summary = "Reads the element at an index."},
    {"lset", run_lset, 4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_LIST,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "list", .since = "1.0.0",
     .syntax = "key index:integer element", .summary = "Replaces the element at an index."},
    {"lrange", run_lrange, 4, ROUTE_SHORT, CMD_READONLY, ACL_LIST,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "list", .since = "1.0.0",
     .syntax = "key start:integer stop:integer",
     .summary = "Reads the elements from one index to another."},
    {"ltrim", run_ltrim, 4, ROUTE_SHORT, CMD_WRITE, ACL_LIST,
     .keys = {1, 1, 1, KEY_RW | KEY_DELETE}, .group = "list", .since = "1.0.0",
     .syntax = "key start:integer stop:integer",
     .summary = "Keeps only the elements from one index to another."},
    {0},
};
