/* Commands that take members from an end of a sorted set, and may wait for one. */
#include "server/commands/argument.h"
#include "server/commands/blocking.h"
#include "server/commands/multi_pop.h"
#include "server/commands/record.h"
#include "server/commands/zset/access.h"
#include "server/commands/zset/families.h"

static struct zset_span span_at_end(const struct zset *zset, size_t wanted, bool is_max) {
    size_t count = wanted < zset->size ? wanted : zset->size;
    return (struct zset_span){is_max ? zset->size - count : 0, count, is_max};
}

/* Writes the members, with no header, and removes them. */
static void pop_span(struct call *call, const struct stm_key *key, const struct zset *zset,
                     struct zset_span span, enum zset_form form) {
    if (span.count == 0)
        return;
    zset_reply_span(call, form, zset, span);
    zset_remove_range(zset, key, span.rank, span.count);
    RECORD(call, slice_of(span.is_reversed ? "ZPOPMAX" : "ZPOPMIN"), key->name,
           RECORD_NUMBER((int64_t)span.count));
    notify_removal(call, EVENT_ZSET, span.is_reversed ? "zpopmax" : "zpopmin", key,
                   span.count == zset->size);
}

static void pop(struct call *call, bool is_max) {
    if (call_argc(call) > 3) {
        reply_syntax_error(call);
        return;
    }
    bool has_count = call_argc(call) == 3;
    int64_t count;
    struct stm_key key = call_key(call, 1);
    struct zset zset;
    if (!argument_pop_count(call, &count) || !zset_lookup(call, &key, LOOKUP_TO_WRITE, &zset))
        return;
    struct zset_span span = span_at_end(&zset, (size_t)count, is_max);
    enum zset_form form = has_count ? zset_form_for(call, true) : ZSET_FLAT;
    zset_reply_header(call, form, span.count);
    pop_span(call, &key, &zset, span, form);
}

static void run_zpopmin(struct call *call) {
    pop(call, false);
}

static void run_zpopmax(struct call *call) {
    pop(call, true);
}

/* Pops from the first key that has members. Returns false, with no reply, if none has. */
static bool pop_first(struct call *call, const struct multi_pop *request, enum zset_form form) {
    struct stm_key key;
    const struct stm_entry *entry;
    if (!multi_pop_find(call, request, TYPE_ZSET, &key, &entry))
        return true;
    if (entry == NULL)
        return false;
    struct zset zset = zset_of(call->txn, entry);
    struct zset_span span = span_at_end(&zset, request->count, request->is_from_back);
    resp_array(call->out, form == ZSET_FLAT ? 3 : 2);
    resp_bulk(call->out, key.name);
    if (form == ZSET_PAIRS)
        resp_array(call->out, span.count);
    pop_span(call, &key, &zset, span, form);
    return true;
}

static void pop_or_wait(struct call *call, const struct multi_pop *request, size_t timeout_index,
                        enum zset_form form) {
    struct wait wait = {request->first_key, request->key_count, TYPE_ZSET};
    if (argument_timeout_seconds(call, timeout_index, &wait.timeout_ms) &&
        !pop_first(call, request, form) && !call_block(call, &wait))
        resp_null_array(call->out);
}

static void pop_one_or_wait(struct call *call, bool is_max) {
    struct multi_pop request = {1, call_argc(call) - 2, is_max, .count = 1};
    pop_or_wait(call, &request, call_argc(call) - 1, ZSET_FLAT);
}

static void run_bzpopmin(struct call *call) {
    pop_one_or_wait(call, false);
}

static void run_bzpopmax(struct call *call) {
    pop_one_or_wait(call, true);
}

static void run_zmpop(struct call *call) {
    struct multi_pop request;
    if (multi_pop_parse(call, 1, "min", "max", &request) && !pop_first(call, &request, ZSET_PAIRS))
        resp_null_array(call->out);
}

static void run_bzmpop(struct call *call) {
    struct multi_pop request;
    if (multi_pop_parse(call, 2, "min", "max", &request))
        pop_or_wait(call, &request, 1, ZSET_PAIRS);
}

enum {
    POPPED_KEY = KEY_RW | KEY_ACCESS | KEY_DELETE
};

const struct command zset_pop_family[] = {
    {"zpopmin", run_zpopmin, -2, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_SORTEDSET,
     .keys = {1, 1, 1, POPPED_KEY}, .group = "sorted-set", .since = "5.0.0",
     .syntax = "key [count:integer]", .summary = "Takes the members with the lowest scores."},
    {"zpopmax", run_zpopmax, -2, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_SORTEDSET,
     .keys = {1, 1, 1, POPPED_KEY}, .group = "sorted-set", .since = "5.0.0",
     .syntax = "key [count:integer]", .summary = "Takes the members with the highest scores."},
    {"zmpop", run_zmpop, -4, ROUTE_SHORT, CMD_WRITE, ACL_SORTEDSET,
     .moving_keys = {KEYS_COUNTED, 1, POPPED_KEY}, .group = "sorted-set", .since = "7.0.0",
     .syntax = "numkeys:integer key... (MIN|MAX) [COUNT count:integer]",
     .summary = "Takes members from an end of the first sorted set that has any."},
    {"bzpopmin", run_bzpopmin, -3, ROUTE_SHORT, CMD_WRITE | CMD_NOSCRIPT | CMD_BLOCKING | CMD_FAST,
     ACL_SORTEDSET, .keys = {1, -2, 1, POPPED_KEY}, .group = "sorted-set", .since = "5.0.0",
     .syntax = "key... timeout:double",
     .summary = "Takes the lowest member of the first sorted set that has one, or waits."},
    {"bzpopmax", run_bzpopmax, -3, ROUTE_SHORT, CMD_WRITE | CMD_NOSCRIPT | CMD_BLOCKING | CMD_FAST,
     ACL_SORTEDSET, .keys = {1, -2, 1, POPPED_KEY}, .group = "sorted-set", .since = "5.0.0",
     .syntax = "key... timeout:double",
     .summary = "Takes the highest member of the first sorted set that has one, or waits."},
    {"bzmpop", run_bzmpop, -5, ROUTE_SHORT, CMD_WRITE | CMD_BLOCKING, ACL_SORTEDSET,
     .moving_keys = {KEYS_COUNTED, 2, POPPED_KEY}, .group = "sorted-set", .since = "7.0.0",
     .syntax = "timeout:double numkeys:integer key... (MIN|MAX) [COUNT count:integer]",
     .summary = "Takes members from an end of the first sorted set that has any, or waits."},
    {0},
};
