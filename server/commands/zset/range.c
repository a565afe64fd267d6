/* Commands that read, count, copy or remove a range of ranks, scores or names. */
#include "server/commands/argument.h"
#include "server/commands/record.h"
#include "server/commands/zset/bounds.h"
#include "server/commands/zset/families.h"

enum {
    NO_LIMIT = -1
};

struct query {
    struct bounds bounds;
    bool takes_order; /* BYSCORE, BYLEX and REV: the older commands have them in their names */
    bool stores;
    bool with_scores;
    int64_t offset;
    int64_t limit;
};

static bool take_flag(const struct call *call, size_t index, struct query *query) {
    struct bounds *bounds = &query->bounds;
    bool takes_kind = query->takes_order && bounds->kind == BOUNDS_BY_RANK;
    if (!query->stores && argument_is(call, index, "withscores"))
        query->with_scores = true;
    else if (query->takes_order && !bounds->is_reversed && argument_is(call, index, "rev"))
        bounds->is_reversed = true;
    else if (takes_kind && argument_is(call, index, "byscore"))
        bounds->kind = BOUNDS_BY_SCORE;
    else if (takes_kind && argument_is(call, index, "bylex"))
        bounds->kind = BOUNDS_BY_NAME;
    else
        return false;
    return true;
}

/* The two bounds are at `index`, and the options follow them. */
static bool parse_query(struct call *call, size_t index, struct query *query) {
    query->limit = NO_LIMIT;
    for (size_t i = index + 2; i < call_argc(call); i++) {
        if (i + 2 < call_argc(call) && argument_is(call, i, "limit")) {
            if (!argument_integer(call, i + 1, &query->offset) ||
                !argument_integer(call, i + 2, &query->limit))
                return false;
            i += 2;
        } else if (!take_flag(call, i, query)) {
            reply_syntax_error(call);
            return false;
        }
    }
    if (query->limit != NO_LIMIT && query->bounds.kind == BOUNDS_BY_RANK) {
        resp_error(call->out, "ERR syntax error, LIMIT is only supported in combination with "
                              "either BYSCORE or BYLEX");
        return false;
    }
    if (query->with_scores && query->bounds.kind == BOUNDS_BY_NAME) {
        resp_error(call->out,
                   "ERR syntax error, WITHSCORES not supported in combination with BYLEX");
        return false;
    }
    return bounds_parse(call, index, &query->bounds);
}

static struct zset_span apply_limit(struct zset_span span, int64_t offset, int64_t limit) {
    if (offset < 0 || (size_t)offset >= span.count)
        return (struct zset_span){0};
    size_t rest = span.count - (size_t)offset;
    span.count = limit >= 0 && (size_t)limit < rest ? (size_t)limit : rest;
    span.rank += span.is_reversed ? rest - span.count : (size_t)offset;
    return span;
}

/* Parses the query that follows the key at `key_index`, and finds what it selects. */
static bool select_span(struct call *call, size_t key_index, struct query *query, struct zset *zset,
                        struct zset_span *span) {
    struct stm_key key = call_key(call, key_index);
    if (!parse_query(call, key_index + 1, query) || !zset_lookup(call, &key, LOOKUP_TO_READ, zset))
        return false;
    *span = bounds_span(&query->bounds, zset);
    if (query->bounds.kind != BOUNDS_BY_RANK)
        *span = apply_limit(*span, query->offset, query->limit);
    return true;
}

static void reply_range(struct call *call, struct query query) {
    struct zset zset;
    struct zset_span span;
    if (!select_span(call, 1, &query, &zset, &span))
        return;
    enum zset_form form = zset_form_for(call, query.with_scores);
    zset_reply_header(call, form, span.count);
    zset_reply_span(call, form, &zset, span);
}

static void run_zrange(struct call *call) {
    reply_range(call, (struct query){.takes_order = true});
}

static void run_zrevrange(struct call *call) {
    reply_range(call, (struct query){.bounds = {BOUNDS_BY_RANK, .is_reversed = true}});
}

static void run_zrangebyscore(struct call *call) {
    reply_range(call, (struct query){.bounds = {BOUNDS_BY_SCORE}});
}

static void run_zrevrangebyscore(struct call *call) {
    reply_range(call, (struct query){.bounds = {BOUNDS_BY_SCORE, .is_reversed = true}});
}

static void run_zrangebylex(struct call *call) {
    reply_range(call, (struct query){.bounds = {BOUNDS_BY_NAME}});
}

static void run_zrevrangebylex(struct call *call) {
    reply_range(call, (struct query){.bounds = {BOUNDS_BY_NAME, .is_reversed = true}});
}

/* Among members whose scores differ, what a range of names covers depends on the encoding. So such
 * a range is recorded by its ranks. */
static void run_zrangestore(struct call *call) {
    struct query query = {.takes_order = true, .stores = true};
    struct zset zset;
    struct zset_span span;
    if (!select_span(call, 2, &query, &zset, &span))
        return;
    struct member_list list = {call->txn};
    struct zset_cursor cursor;
    struct zset_member member;
    zset_seek(&zset, span.rank, &cursor);
    while (list.count < span.count && zset_next(&cursor, &member))
        member_list_add(&list, member);
    struct stm_key destination = call_key(call, 1);
    zset_store_and_reply(call, &destination, &list, "zrangestore");
    if (query.bounds.kind != BOUNDS_BY_NAME || !stm_take_changed(call->txn))
        return;
    if (span.count == 0)
        RECORD(call, slice_of("DEL"), destination.name);
    else
        RECORD(call, slice_of("ZRANGESTORE"), destination.name, call_arg(call, 2),
               RECORD_NUMBER((int64_t)span.rank),
               RECORD_NUMBER((int64_t)(span.rank + span.count - 1)));
}

static void count_range(struct call *call, enum bounds_kind kind) {
    struct stm_key key = call_key(call, 1);
    struct bounds bounds = {kind};
    struct zset zset;
    if (bounds_parse(call, 2, &bounds) && zset_lookup(call, &key, LOOKUP_TO_READ, &zset))
        resp_integer(call->out, (int64_t)bounds_span(&bounds, &zset).count);
}

static void run_zcount(struct call *call) {
    count_range(call, BOUNDS_BY_SCORE);
}

static void run_zlexcount(struct call *call) {
    count_range(call, BOUNDS_BY_NAME);
}

static void remove_range(struct call *call, enum bounds_kind kind) {
    struct stm_key key = call_key(call, 1);
    struct bounds bounds = {kind};
    struct zset zset;
    if (!bounds_parse(call, 2, &bounds) || !zset_lookup(call, &key, LOOKUP_TO_WRITE, &zset))
        return;
    struct zset_span span = bounds_span(&bounds, &zset);
    if (span.count > 0) {
        zset_remove_range(&zset, &key, span.rank, span.count);
        if (kind == BOUNDS_BY_NAME) /* as for ZRANGESTORE */
            RECORD(call, slice_of("ZREMRANGEBYRANK"), key.name, RECORD_NUMBER((int64_t)span.rank),
                   RECORD_NUMBER((int64_t)(span.rank + span.count - 1)));
        notify_removal(call, EVENT_ZSET, call->request.command->name, &key,
                       span.count == zset.size);
    }
    resp_integer(call->out, (int64_t)span.count);
}

static void run_zremrangebyrank(struct call *call) {
    remove_range(call, BOUNDS_BY_RANK);
}

static void run_zremrangebyscore(struct call *call) {
    remove_range(call, BOUNDS_BY_SCORE);
}

static void run_zremrangebylex(struct call *call) {
    remove_range(call, BOUNDS_BY_NAME);
}

const struct command zset_range_family[] = {
    {"zrange", run_zrange, -4, ROUTE_SHORT, CMD_READONLY, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "1.2.0",
     .syntax =
         "key start stop [BYSCORE|BYLEX] [REV] [LIMIT offset:integer count:integer] [WITHSCORES]",
     .summary = "Reads a range of ranks, scores or names, in either order."},
    {"zrevrange", run_zrevrange, -4, ROUTE_SHORT, CMD_READONLY, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "1.2.0",
     .syntax = "key start:integer stop:integer [WITHSCORES]",
     .summary = "Reads a range of ranks, counted from the top."},
    {"zrangebyscore", run_zrangebyscore, -4, ROUTE_SHORT, CMD_READONLY, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "1.0.5",
     .syntax = "key min:double max:double [WITHSCORES] [LIMIT offset:integer count:integer]",
     .summary = "Reads a range of scores, lowest first."},
    {"zrevrangebyscore", run_zrevrangebyscore, -4, ROUTE_SHORT, CMD_READONLY, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "2.2.0",
     .syntax = "key max:double min:double [WITHSCORES] [LIMIT offset:integer count:integer]",
     .summary = "Reads a range of scores, highest first."},
    {"zrangebylex", run_zrangebylex, -4, ROUTE_SHORT, CMD_READONLY, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "2.8.9",
     .syntax = "key min max [LIMIT offset:integer count:integer]",
     .summary = "Reads a range of names that share a score."},
    {"zrevrangebylex", run_zrevrangebylex, -4, ROUTE_SHORT, CMD_READONLY, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "2.8.9",
     .syntax = "key max min [LIMIT offset:integer count:integer]",
     .summary = "Reads a range of names that share a score, backwards."},
    {"zrangestore", run_zrangestore, -5, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_SORTEDSET,
     .keys = {1, 2, 1, KEY_OW | KEY_UPDATE, KEY_RO | KEY_ACCESS}, .group = "sorted-set",
     .since = "6.2.0",
     .syntax = "dst:key src:key min max [BYSCORE|BYLEX] [REV] [LIMIT offset:integer count:integer]",
     .summary = "Copies a range of a sorted set to another key."},
    {"zcount", run_zcount, 4, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "2.0.0",
     .syntax = "key min:double max:double", .summary = "Counts the members in a range of scores."},
    {"zlexcount", run_zlexcount, 4, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "2.8.9",
     .syntax = "key min max",
     .summary = "Counts the members in a range of names that share a score."},
    {"zremrangebyrank", run_zremrangebyrank, 4, ROUTE_SHORT, CMD_WRITE, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RW | KEY_DELETE}, .group = "sorted-set", .since = "2.0.0",
     .syntax = "key start:integer stop:integer", .summary = "Removes a range of ranks."},
    {"zremrangebyscore", run_zremrangebyscore, 4, ROUTE_SHORT, CMD_WRITE, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RW | KEY_DELETE}, .group = "sorted-set", .since = "1.2.0",
     .syntax = "key min:double max:double", .summary = "Removes a range of scores."},
    {"zremrangebylex", run_zremrangebylex, 4, ROUTE_SHORT, CMD_WRITE, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RW | KEY_DELETE}, .group = "sorted-set", .since = "2.8.9",
     .syntax = "key min max", .summary = "Removes a range of names that share a score."},
    {0},
};
