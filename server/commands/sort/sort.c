/* SORT and SORT_RO. They run on a worker, since the keys that patterns name cannot be known first.
 * ALPHA compares bytes, as Redis does in the C locale. */
#include <stdlib.h>

#include "server/commands/argument.h"
#include "server/commands/blocking.h"
#include "server/commands/events.h"
#include "server/commands/families.h"
#include "server/commands/lookup.h"
#include "server/commands/record.h"
#include "server/commands/sort/pattern.h"
#include "server/commands/sort/source.h"
#include "server/commands/table.h"
#include "server/values/list/list.h"
#include "server/values/score.h"
#include "server/values/zset/zset.h"

struct query {
    struct sort_pattern by;
    struct sort_pattern *gets; /* at least one: "#" if none was given */
    size_t get_count;
    bool keeps_order; /* a BY pattern had no "*" */
    bool is_alpha;
    bool is_descending;
    int64_t offset;
    int64_t limit;            /* negative for none */
    size_t destination_index; /* 0 if there is none */
};

static const struct sort_pattern the_element = {.is_element = true};

static bool parse_query(struct call *call, struct query *query) {
    *query = (struct query){the_element, .limit = -1};
    query->gets = stm_scratch(call->txn, call_argc(call) / 2 * sizeof *query->gets);
    bool may_store = call->request.command->flags & CMD_WRITE;
    for (size_t i = 2; i < call_argc(call); i++) {
        size_t rest = call_argc(call) - i - 1;
        if (argument_is(call, i, "asc") || argument_is(call, i, "desc")) {
            query->is_descending = argument_is(call, i, "desc");
        } else if (argument_is(call, i, "alpha")) {
            query->is_alpha = true;
        } else if (rest >= 2 && argument_is(call, i, "limit")) {
            if (!argument_integer(call, i + 1, &query->offset) ||
                !argument_integer(call, i + 2, &query->limit))
                return false;
            i += 2;
        } else if (rest >= 1 && may_store && argument_is(call, i, "store")) {
            query->destination_index = ++i;
        } else if (rest >= 1 && argument_is(call, i, "by")) {
            query->by = sort_pattern_of(call_arg(call, ++i));
            query->keeps_order |= !query->by.has_star;
        } else if (rest >= 1 && argument_is(call, i, "get")) {
            query->gets[query->get_count++] = sort_pattern_of(call_arg(call, ++i));
        } else {
            reply_syntax_error(call);
            return false;
        }
    }
    if (query->get_count == 0)
        query->gets[query->get_count++] = the_element;
    return true;
}

/* A set has no order of its own to reverse, or to store. */
static void adapt_to_set(struct query *query) {
    if (query->keeps_order && query->destination_index) {
        query->keeps_order = false;
        query->is_alpha = true;
        query->by = the_element;
    }
    query->is_descending &= !query->keeps_order;
}

static bool weigh(struct call *call, struct query *query, struct sort_item *items, size_t count) {
    for (size_t i = 0; i < count; i++) {
        struct slice weight = sort_pattern_lookup(call, &query->by, items[i].element);
        if (query->is_alpha) {
            items[i].weight.text = weight;
        } else if (weight.data && !score_parse_weight(weight, &items[i].weight.number)) {
            resp_error(call->out, "ERR One or more scores can't be converted into double");
            return false;
        }
    }
    return true;
}

static int compare_texts(struct slice a, struct slice b) {
    return a.data && b.data ? slice_compare(a, b) : (a.data != NULL) - (b.data != NULL);
}

static int compare_items(const void *left, const void *right, void *context) {
    const struct query *query = context;
    const struct sort_item *a = left;
    const struct sort_item *b = right;
    int order = query->is_alpha ? compare_texts(a->weight.text, b->weight.text)
                                : zset_compare((struct zset_member){a->element, a->weight.number},
                                               (struct zset_member){b->element, b->weight.number});
    if (order == 0)
        return (a->position > b->position) - (a->position < b->position);
    return (order < 0) != query->is_descending ? -1 : 1;
}

static void reverse(struct sort_item *items, size_t count) {
    for (size_t i = 0; i < count / 2; i++) {
        struct sort_item item = items[i];
        items[i] = items[count - 1 - i];
        items[count - 1 - i] = item;
    }
}

/* The items that LIMIT leaves, in their final order. NULL if it has replied with an error. */
static struct sort_item *select_items(struct call *call, struct query *query,
                                      const struct stm_entry *entry, size_t *count) {
    size_t size = sort_source_size(call->txn, entry);
    size_t first = query->offset < 0 ? 0 : (size_t)query->offset;
    if (first > size)
        first = size;
    *count = size - first;
    if (query->limit >= 0 && (size_t)query->limit < *count)
        *count = (size_t)query->limit;

    if (query->keeps_order) {
        struct sort_item *items = sort_source_read(
            call->txn, entry, query->is_descending ? size - first - *count : first, *count);
        if (query->is_descending)
            reverse(items, *count);
        return items;
    }
    struct sort_item *items = sort_source_read(call->txn, entry, 0, size);
    if (!weigh(call, query, items, size))
        return NULL;
    qsort_r(items, size, sizeof *items, compare_items, query);
    return items + first;
}

static void reply_items(struct call *call, struct query *query, const struct sort_item *items,
                        size_t count) {
    resp_array(call->out, count * query->get_count);
    for (size_t i = 0; i < count; i++) {
        for (size_t get = 0; get < query->get_count; get++) {
            struct slice value = sort_pattern_lookup(call, &query->gets[get], items[i].element);
            if (value.data)
                resp_bulk(call->out, value);
            else
                resp_null(call->out);
        }
    }
}

static struct slice copy_of(struct stm_txn *txn, struct slice text) {
    if (text.len == 0)
        return slice_of("");
    return (struct slice){memcpy(stm_scratch(txn, text.len), text.data, text.len), text.len};
}

/* The result is recorded, since ties fall in an order that depends on the source's encoding. */
static void record_list(struct call *call, struct slice name, const struct slice *values,
                        size_t count) {
    struct draft push = draft_start(call, "RPUSH", name, count);
    for (size_t i = 0; i < count; i++)
        draft_add(&push, values[i]);
    draft_record(call, &push);
}

/* The values are copied first, since any of them may lie in the destination's old value. */
static void store_items(struct call *call, struct query *query, const struct sort_item *items,
                        size_t count) {
    size_t total = count * query->get_count;
    struct slice *values = stm_scratch(call->txn, (total + 1) * sizeof *values);
    for (size_t i = 0; i < total; i++)
        values[i] = copy_of(call->txn, sort_pattern_lookup(call, &query->gets[i % query->get_count],
                                                           items[i / query->get_count].element));

    struct list list = {call->txn, call_key(call, query->destination_index), NULL,
                        config_value(&call->config->list_max_listpack_size)};
    bool existed = stm_delete(call->txn, &list.key);
    if (existed)
        RECORD(call, slice_of("DEL"), list.key.name);
    if (total > 0) {
        list_push(&list, LIST_RIGHT, values, total);
        record_list(call, list.key.name, values, total);
        call_notify(call, EVENT_LIST, "sortstore", &list.key);
        call_signal_ready(call, &list.key);
    } else if (existed) {
        call_notify(call, EVENT_GENERIC, "del", &list.key);
    }
    resp_integer(call->out, (int64_t)total);
}

static void run_sort(struct call *call) {
    struct query query;
    if (!parse_query(call, &query))
        return;
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_TO_READ);
    if (!sort_source_accepts(entry)) {
        reply_wrong_type(call);
        return;
    }
    if (entry && value_type_of(entry) == TYPE_SET)
        adapt_to_set(&query);

    size_t count;
    const struct sort_item *items = select_items(call, &query, entry, &count);
    if (items)
        (query.destination_index ? store_items : reply_items)(call, &query, items, count);
}

#define SORT_CATEGORIES (ACL_LIST | ACL_SET | ACL_SORTEDSET | ACL_DANGEROUS)
#define SORT_SYNTAX                                                                           \
    "key [BY pattern:pattern] [LIMIT offset:integer count:integer] [GET pattern:pattern]... " \
    "[ASC|DESC] [ALPHA]"

static const struct command sort_family[] = {
    {"sort", run_sort, -2, ROUTE_WORKER, CMD_WRITE | CMD_DENYOOM, SORT_CATEGORIES,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .moving_keys = {KEYS_OF_SORT, 2, KEY_OW | KEY_UPDATE},
     .group = "generic", .since = "1.0.0", .syntax = SORT_SYNTAX " [STORE destination:key]",
     .summary = "Sorts a list, a set or a sorted set, and can store the result as a list."},
    {"sort_ro", run_sort, -2, ROUTE_WORKER, CMD_READONLY, SORT_CATEGORIES,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .moving_keys = {KEYS_OF_SORT, 2, 0},
     .group = "generic", .since = "7.0.0", .syntax = SORT_SYNTAX,
     .summary = "Sorts a list, a set or a sorted set."},
    {0},
};

void commands_register_sort(void) {
    command_table_add(sort_family);
}
