/* Commands that find a list's elements by their value. */
#include "server/commands/argument.h"
#include "server/commands/list/access.h"
#include "server/commands/list/families.h"

/* A walk from one end that stops at each element equal to `wanted`. */
struct search {
    struct list_cursor cursor;
    struct pack_element wanted;
    enum list_end end;
    size_t passed;
    size_t limit; /* on `passed` */
    size_t length;
};

static void search_start(struct search *search, const struct list *list, struct slice wanted,
                         enum list_end end, size_t limit) {
    list_seek_end(list->entry, end, &search->cursor);
    search->wanted = pack_string(wanted);
    search->end = end;
    search->passed = 0;
    search->limit = limit;
    search->length = list_length(list->entry);
}

static bool search_next(struct search *search, size_t *index) {
    struct pack_element element;
    while (search->passed < search->limit &&
           list_step_from(&search->cursor, search->end, &element)) {
        search->passed++;
        if (pack_equal(element, search->wanted)) {
            *index =
                search->end == LIST_LEFT ? search->passed - 1 : search->length - search->passed;
            return true;
        }
    }
    return false;
}

/* In these commands a negative number starts from the right, and a limit of 0 is none. */
static enum list_end end_of(int64_t number) {
    return number < 0 ? LIST_RIGHT : LIST_LEFT;
}

static size_t limit_of(int64_t number) {
    return number == 0 ? SIZE_MAX : number < 0 ? 0 - (size_t)number : (size_t)number;
}

static void run_linsert(struct call *call) {
    bool is_after = argument_is(call, 2, "after");
    if (!is_after && !argument_is(call, 2, "before")) {
        reply_syntax_error(call);
        return;
    }
    struct list list;
    if (!lookup_list(call, 1, LOOKUP_TO_WRITE, &list))
        return;

    struct search search;
    size_t pivot;
    search_start(&search, &list, call_arg(call, 3), LIST_LEFT, SIZE_MAX);
    if (!search_next(&search, &pivot)) {
        resp_integer(call->out, list.entry ? -1 : 0);
        return;
    }
    list_insert(&list, pivot + is_after, call_arg(call, 4));
    call_notify(call, EVENT_LIST, "linsert", &list.key);
    resp_integer(call->out, (int64_t)search.length + 1);
}

static void run_lrem(struct call *call) {
    int64_t count;
    struct list list;
    if (!argument_integer(call, 2, &count) || !lookup_list(call, 1, LOOKUP_TO_WRITE, &list))
        return;
    size_t length = list_length(list.entry);
    size_t removed = list_remove(&list, end_of(count), call_arg(call, 3), limit_of(count));
    if (removed > 0)
        notify_removal(call, EVENT_LIST, "lrem", &list.key, removed == length);
    resp_integer(call->out, (int64_t)removed);
}

struct lpos_options {
    int64_t rank;
    int64_t count; /* -1 if it is not given */
    int64_t max_len;
};

static bool parse_rank(struct call *call, size_t index, int64_t *rank) {
    if (!argument_in_range(call, index, -INT64_MAX, INT64_MAX, NULL, rank))
        return false;
    if (*rank == 0)
        resp_error(call->out, "ERR RANK can't be zero: use 1 to start from the first match, 2 from "
                              "the second ... or use negative to start from the end of the list");
    return *rank != 0;
}

static bool parse_lpos_option(struct call *call, size_t index, struct lpos_options *options) {
    bool has_value = index + 1 < call_argc(call);
    if (has_value && argument_is(call, index, "rank"))
        return parse_rank(call, index + 1, &options->rank);
    if (has_value && argument_is(call, index, "count"))
        return argument_in_range(call, index + 1, 0, INT64_MAX, "ERR COUNT can't be negative",
                                 &options->count);
    if (has_value && argument_is(call, index, "maxlen"))
        return argument_in_range(call, index + 1, 0, INT64_MAX, "ERR MAXLEN can't be negative",
                                 &options->max_len);
    reply_syntax_error(call);
    return false;
}

static void run_lpos(struct call *call) {
    struct lpos_options options = {.rank = 1, .count = -1};
    for (size_t i = 3; i < call_argc(call); i += 2) {
        if (!parse_lpos_option(call, i, &options))
            return;
    }
    struct list list;
    if (!lookup_list(call, 1, LOOKUP_TO_READ, &list))
        return;

    struct search search;
    size_t index;
    search_start(&search, &list, call_arg(call, 2), end_of(options.rank),
                 limit_of(options.max_len));
    for (size_t rank = limit_of(options.rank); rank > 1 && search_next(&search, &index);)
        rank--;

    size_t start = call->out->buffer.len;
    size_t found = 0;
    for (; found < limit_of(options.count) && search_next(&search, &index); found++)
        resp_integer(call->out, (int64_t)index);
    if (options.count >= 0)
        resp_array_at(call->out, start, found);
    else if (found == 0)
        resp_null(call->out);
}

const struct command list_search_family[] = {
    {"linsert", run_linsert, 5, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_LIST,
     .keys = {1, 1, 1, KEY_RW | KEY_INSERT}, .group = "list", .since = "2.2.0",
     .syntax = "key (BEFORE|AFTER) pivot element",
     .summary = "Adds an element beside the leftmost one that has a given value."},
    {"lrem", run_lrem, 4, ROUTE_SHORT, CMD_WRITE, ACL_LIST, .keys = {1, 1, 1, KEY_RW | KEY_DELETE},
     .group = "list", .since = "1.0.0", .syntax = "key count:integer element",
     .summary = "Deletes elements that have a given value."},
    {"lpos", run_lpos, -3, ROUTE_SHORT, CMD_READONLY, ACL_LIST,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "list", .since = "6.0.6",
     .syntax = "key element [RANK rank:integer] [COUNT num-matches:integer] [MAXLEN len:integer]",
     .summary = "Finds the indexes of elements that have a given value."},
    {0},
};
