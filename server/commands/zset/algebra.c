/* ZUNION, ZINTER, ZDIFF, their storing forms, and ZINTERCARD. */
#include "server/commands/argument.h"
#include "server/commands/zset/access.h"
#include "server/commands/zset/families.h"
#include "server/values/zset/combine.h"

enum option {
    OPTION_SCORING = 1 << 0, /* WEIGHTS and AGGREGATE */
    OPTION_WITHSCORES = 1 << 1,
    OPTION_LIMIT = 1 << 2,
};

struct query {
    struct combination combination;
    bool with_scores;
    int64_t limit; /* 0 for none */
};

static bool read_operands(struct call *call, size_t numkeys_index,
                          struct combination *combination) {
    int64_t number;
    if (!argument_integer(call, numkeys_index, &number))
        return false;
    if (number < 1) {
        resp_error(call->out, "ERR at least 1 input key is needed for '%s' command",
                   call->request.command->name);
        return false;
    }
    size_t count = (size_t)number;
    if (count >= call_argc(call) - numkeys_index) {
        reply_syntax_error(call);
        return false;
    }
    struct operand *operands = stm_scratch(call->txn, count * sizeof *operands);
    for (size_t i = 0; i < count; i++) {
        struct stm_key key = call_key(call, numkeys_index + 1 + i);
        const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_TO_READ);
        if (entry && value_type_of(entry) != TYPE_ZSET && value_type_of(entry) != TYPE_SET) {
            reply_wrong_type(call);
            return false;
        }
        operands[i] = operand_of(call->txn, entry, i);
    }
    *combination = (struct combination){call->txn, operands, count, AGGREGATE_SUM};
    return true;
}

static bool parse_weights(struct call *call, size_t first, struct combination *combination) {
    for (size_t i = 0; i < combination->count; i++) {
        if (!zset_argument_score(call, first + i, "ERR weight value is not a float",
                                 &combination->operands[i].weight))
            return false;
    }
    return true;
}

static bool parse_aggregate(struct call *call, size_t index, enum aggregate *aggregate) {
    static const char *const words[] = {
        [AGGREGATE_SUM] = "sum", [AGGREGATE_MIN] = "min", [AGGREGATE_MAX] = "max"};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
        if (argument_is(call, index, words[i])) {
            *aggregate = (enum aggregate)i;
            return true;
        }
    }
    reply_syntax_error(call);
    return false;
}

static bool parse_query(struct call *call, size_t numkeys_index, unsigned allowed,
                        struct query *query) {
    *query = (struct query){0};
    struct combination *combination = &query->combination;
    bool is_good = read_operands(call, numkeys_index, combination);
    for (size_t i = numkeys_index + 1 + combination->count; is_good && i < call_argc(call); i++) {
        size_t rest = call_argc(call) - i - 1;
        bool scores = allowed & OPTION_SCORING;
        if (scores && rest >= combination->count && argument_is(call, i, "weights")) {
            is_good = parse_weights(call, i + 1, combination);
            i += combination->count;
        } else if (scores && rest > 0 && argument_is(call, i, "aggregate")) {
            is_good = parse_aggregate(call, ++i, &combination->aggregate);
        } else if (allowed & OPTION_WITHSCORES && argument_is(call, i, "withscores")) {
            query->with_scores = true;
        } else if (allowed & OPTION_LIMIT && rest > 0 && argument_is(call, i, "limit")) {
            is_good = argument_in_range(call, ++i, 0, INT64_MAX, "ERR LIMIT can't be negative",
                                        &query->limit);
        } else {
            reply_syntax_error(call);
            return false;
        }
    }
    return is_good;
}

typedef struct member_list combine_fn(const struct combination *combination);

static void combine_and_reply(struct call *call, combine_fn *combine, unsigned allowed) {
    struct query query;
    if (!parse_query(call, 1, allowed | OPTION_WITHSCORES, &query))
        return;
    struct member_list list = combine(&query.combination);
    member_list_sort(&list);
    enum zset_form form = zset_form_for(call, query.with_scores);
    zset_reply_header(call, form, list.count);
    for (size_t i = 0; i < list.count; i++)
        zset_reply_member(call, form, list.members[i]);
}

static void combine_and_store(struct call *call, combine_fn *combine, unsigned allowed) {
    struct query query;
    if (!parse_query(call, 2, allowed, &query))
        return;
    struct member_list list = combine(&query.combination);
    struct stm_key destination = call_key(call, 1);
    zset_store_and_reply(call, &destination, &list, call->request.command->name);
}

static void run_zunion(struct call *call) {
    combine_and_reply(call, combine_union, OPTION_SCORING);
}

static void run_zinter(struct call *call) {
    combine_and_reply(call, combine_intersection, OPTION_SCORING);
}

static void run_zdiff(struct call *call) {
    combine_and_reply(call, combine_difference, 0);
}

static void run_zunionstore(struct call *call) {
    combine_and_store(call, combine_union, OPTION_SCORING);
}

static void run_zinterstore(struct call *call) {
    combine_and_store(call, combine_intersection, OPTION_SCORING);
}

static void run_zdiffstore(struct call *call) {
    combine_and_store(call, combine_difference, 0);
}

static void run_zintercard(struct call *call) {
    struct query query;
    if (!parse_query(call, 1, OPTION_LIMIT, &query))
        return;
    size_t limit = query.limit ? (size_t)query.limit : SIZE_MAX;
    resp_integer(call->out, (int64_t)combine_count_common(&query.combination, limit));
}

#define SCORING_SYNTAX "[WEIGHTS weight:integer...] [AGGREGATE (SUM|MIN|MAX)]"

const struct command zset_algebra_family[] = {
    {"zunion", run_zunion, -3, ROUTE_SHORT, CMD_READONLY, ACL_SORTEDSET,
     .moving_keys = {KEYS_COUNTED, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "6.2.0",
     .syntax = "numkeys:integer key... " SCORING_SYNTAX " [WITHSCORES]",
     .summary = "Reads the members that are in any of the sets, with scores combined."},
    {"zinter", run_zinter, -3, ROUTE_SHORT, CMD_READONLY, ACL_SORTEDSET,
     .moving_keys = {KEYS_COUNTED, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "6.2.0",
     .syntax = "numkeys:integer key... " SCORING_SYNTAX " [WITHSCORES]",
     .summary = "Reads the members that are in all of the sets, with scores combined."},
    {"zdiff", run_zdiff, -3, ROUTE_SHORT, CMD_READONLY, ACL_SORTEDSET,
     .moving_keys = {KEYS_COUNTED, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "6.2.0",
     .syntax = "numkeys:integer key... [WITHSCORES]",
     .summary = "Reads the members of the first set that are in no other."},
    {"zintercard", run_zintercard, -3, ROUTE_SHORT, CMD_READONLY, ACL_SORTEDSET,
     .moving_keys = {KEYS_COUNTED, 1, KEY_RO | KEY_ACCESS}, .group = "sorted-set", .since = "7.0.0",
     .syntax = "numkeys:integer key... [LIMIT limit:integer]",
     .summary = "Counts the members that are in all of the sets."},
    {"zunionstore", run_zunionstore, -4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_OW | KEY_UPDATE}, .moving_keys = {KEYS_COUNTED, 2, KEY_RO | KEY_ACCESS},
     .group = "sorted-set", .since = "2.0.0",
     .syntax = "destination:key numkeys:integer key... " SCORING_SYNTAX,
     .summary = "Stores what ZUNION would read."},
    {"zinterstore", run_zinterstore, -4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_OW | KEY_UPDATE}, .moving_keys = {KEYS_COUNTED, 2, KEY_RO | KEY_ACCESS},
     .group = "sorted-set", .since = "2.0.0",
     .syntax = "destination:key numkeys:integer key... " SCORING_SYNTAX,
     .summary = "Stores what ZINTER would read."},
    {"zdiffstore", run_zdiffstore, -4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_OW | KEY_UPDATE}, .moving_keys = {KEYS_COUNTED, 2, KEY_RO | KEY_ACCESS},
     .group = "sorted-set", .since = "6.2.0", .syntax = "destination:key numkeys:integer key...",
     .summary = "Stores what ZDIFF would read."},
    {0},
};
