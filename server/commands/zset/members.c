/* Commands that name members, or take them in no particular order. */
#include "protocol/double_text.h"
#include "server/commands/argument.h"
#include "server/commands/sample.h"
#include "server/commands/scan_options.h"
#include "server/commands/zset/access.h"
#include "server/commands/zset/families.h"

static bool read_first_key(struct call *call, struct zset *zset) {
    struct stm_key key = call_key(call, 1);
    return zset_lookup(call, &key, LOOKUP_TO_READ, zset);
}

static void run_zcard(struct call *call) {
    struct zset zset;
    if (read_first_key(call, &zset))
        resp_integer(call->out, (int64_t)zset.size);
}

static void reply_score(struct call *call, const struct zset *zset, struct slice name) {
    struct zset_place place;
    if (zset_find(zset, name, &place))
        resp_double(call->out, place.score);
    else
        resp_null(call->out);
}

static void run_zscore(struct call *call) {
    struct zset zset;
    if (read_first_key(call, &zset))
        reply_score(call, &zset, call_arg(call, 2));
}

static void run_zmscore(struct call *call) {
    struct zset zset;
    if (!read_first_key(call, &zset))
        return;
    resp_array(call->out, call_argc(call) - 2);
    for (size_t i = 2; i < call_argc(call); i++)
        reply_score(call, &zset, call_arg(call, i));
}

static void reply_rank(struct call *call, bool is_reversed) {
    if (call_argc(call) > 4) {
        reply_wrong_arity(call);
        return;
    }
    bool with_score = call_argc(call) == 4;
    if (with_score && !argument_is(call, 3, "withscore")) {
        reply_syntax_error(call);
        return;
    }
    struct zset zset;
    struct zset_place place;
    if (!read_first_key(call, &zset))
        return;
    if (!zset_find(&zset, call_arg(call, 2), &place)) {
        (with_score ? resp_null_array : resp_null)(call->out);
        return;
    }
    size_t rank = zset_rank(&zset, &place);
    if (with_score)
        resp_array(call->out, 2);
    resp_integer(call->out, (int64_t)(is_reversed ? zset.size - 1 - rank : rank));
    if (with_score)
        resp_double(call->out, place.score);
}

static void run_zrank(struct call *call) {
    reply_rank(call, false);
}

static void run_zrevrank(struct call *call) {
    reply_rank(call, true);
}

static void run_zrem(struct call *call) {
    struct stm_key key = call_key(call, 1);
    struct zset zset;
    if (!zset_lookup(call, &key, LOOKUP_TO_WRITE, &zset))
        return;
    size_t size_before = zset.size;
    size_t removed = 0;
    for (size_t i = 2; i < call_argc(call); i++) {
        struct zset_place place;
        if (!zset_find(&zset, call_arg(call, i), &place))
            continue;
        zset_remove(&zset, &key, &place);
        removed++;
        if (i + 1 < call_argc(call))
            zset = zset_reread(call, &key);
    }
    if (removed)
        notify_removal(call, EVENT_ZSET, "zrem", &key, removed == size_before);
    resp_integer(call->out, (int64_t)removed);
}

/* Ranks count from the top, which is the order in which Redis sends a whole set. */
static void write_sampled(struct resp_writer *out, const void *collection, size_t rank,
                          bool with_score) {
    const struct zset *zset = collection;
    struct zset_member member = zset_at(zset, zset->size - 1 - rank);
    resp_bulk(out, member.name);
    if (with_score)
        resp_double(out, member.score);
}

static void run_zrandmember(struct call *call) {
    struct sample sample;
    struct zset zset;
    if (sample_parse(call, "withscores", &sample) && read_first_key(call, &zset))
        sample_reply(call, &sample, &zset, zset.size, write_sampled);
}

static void add_scanned(void *context, struct zset_member member) {
    struct scan *scan = context;
    if (!scan_matches(scan, member.name))
        return;
    char score[DOUBLE_MAX_CHARS];
    scan_add(scan, member.name);
    scan_add(scan, (struct slice){score, double_format(score, member.score)});
}

static void run_zscan(struct call *call) {
    struct scan scan;
    struct zset zset;
    if (!scan_parse_cursor(call, 2, &scan) || !read_first_key(call, &zset) ||
        (zset.size > 0 && !scan_parse_options(call, 3, SCAN_PLAIN, &scan)))
        return;
    scan_finish(&scan, zset_scan(&zset, scan.cursor, scan.limit, add_scanned, &scan));
}

const struct command zset_members_family[] = {
    {"zcard", run_zcard, 2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO}, .group = "sorted-set", .since = "1.2.0", .syntax = "key",
     .summary = "Counts a sorted set's members."},
    {"zscore", run_zscore, 3, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "1.2.0",
     .syntax = "key member", .summary = "Reads a member's score."},
    {"zmscore", run_zmscore, -3, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "6.2.0",
     .syntax = "key member...", .summary = "Reads the scores of several members."},
    {"zrank", run_zrank, -3, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "2.0.0",
     .syntax = "key member [WITHSCORE]", .summary = "Counts the members that come before one."},
    {"zrevrank", run_zrevrank, -3, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "2.0.0",
     .syntax = "key member [WITHSCORE]", .summary = "Counts the members that come after one."},
    {"zrem", run_zrem, -3, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RW | KEY_DELETE}, .group = "sorted-set", .since = "1.2.0",
     .syntax = "key member...", .summary = "Removes the named members from a sorted set."},
    {"zrandmember", run_zrandmember, -2, ROUTE_SHORT, CMD_READONLY, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "6.2.0",
     .syntax = "key [count:integer [WITHSCORES]]",
     .summary = "Picks members of a sorted set at random."},
    {"zscan", run_zscan, -3, ROUTE_SHORT, CMD_READONLY, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "2.8.0",
     .syntax = "key cursor:integer [MATCH pattern:pattern] [COUNT count:integer]",
     .summary = "Lists members and their scores, a page at a time."},
    {0},
};
