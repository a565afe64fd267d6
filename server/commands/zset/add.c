/* Commands that add members or change their scores. */
#include <math.h>

#include "server/commands/argument.h"
#include "server/commands/blocking.h"
#include "server/commands/events.h"
#include "server/commands/zset/access.h"
#include "server/commands/zset/families.h"

static unsigned option_of(struct slice word) {
    static const struct {
        const char *word;
        enum zset_add_option option;
    } rows[] = {{"nx", ZSET_ADD_NX}, {"xx", ZSET_ADD_XX}, {"gt", ZSET_ADD_GT},
                {"lt", ZSET_ADD_LT}, {"ch", ZSET_ADD_CH}, {"incr", ZSET_ADD_INCR}};

    bool is_number = word.len > 0 && word.data[0] <= '9';
    for (size_t i = 0; !is_number && i < sizeof rows / sizeof *rows; i++) {
        if (slice_is(word, rows[i].word))
            return rows[i].option;
    }
    return 0;
}

size_t zset_parse_add_options(const struct call *call, unsigned allowed, unsigned *options) {
    size_t index = 2;
    for (; index < call_argc(call); index++) {
        unsigned option = option_of(call_arg(call, index)) & allowed;
        if (option == 0)
            break;
        *options |= option;
    }
    return index;
}

enum outcome {
    OUTCOME_REFUSED,
    OUTCOME_SAME,
    OUTCOME_ADDED,
    OUTCOME_MOVED,
    OUTCOME_NAN,
};

/* With INCR, `*score` goes in as the increment and comes out as the sum. */
static enum outcome judge(unsigned options, const struct zset_place *place, double *score) {
    if (!place->is_found)
        return options & ZSET_ADD_XX ? OUTCOME_REFUSED : OUTCOME_ADDED;
    if (options & ZSET_ADD_NX)
        return OUTCOME_REFUSED;
    if (options & ZSET_ADD_INCR)
        *score += place->score;
    if (isnan(*score))
        return OUTCOME_NAN;
    if ((options & ZSET_ADD_GT && *score <= place->score) ||
        (options & ZSET_ADD_LT && *score >= place->score))
        return OUTCOME_REFUSED;
    return *score == place->score ? OUTCOME_SAME : OUTCOME_MOVED;
}

static void reply_sum(struct call *call, enum outcome outcome, double sum) {
    if (outcome == OUTCOME_NAN)
        resp_error(call->out, "ERR resulting score is not a number (NaN)");
    else if (outcome == OUTCOME_REFUSED)
        resp_null(call->out);
    else
        resp_double(call->out, sum);
}

void zset_add_and_reply(struct call *call, unsigned options, const struct zset_member *members,
                        size_t count) {
    struct stm_key key = call_key(call, 1);
    struct zset zset;
    if (!zset_lookup(call, &key, LOOKUP_TO_WRITE, &zset))
        return;

    int64_t added = 0;
    int64_t moved = 0;
    for (size_t i = 0; i < count; i++) {
        struct zset_place place;
        zset_find(&zset, members[i].name, &place);
        double score = members[i].score;
        enum outcome outcome = judge(options, &place, &score);
        if (outcome == OUTCOME_ADDED || outcome == OUTCOME_MOVED) {
            zset_put(&zset, &key, &place, score, zset_configured_limits(call));
            ++*(outcome == OUTCOME_ADDED ? &added : &moved);
            if (i + 1 < count)
                zset = zset_reread(call, &key);
        }
        if (options & ZSET_ADD_INCR)
            reply_sum(call, outcome, score);
    }
    if (!(options & ZSET_ADD_INCR))
        resp_integer(call->out, options & ZSET_ADD_CH ? added + moved : added);
    if (added || moved)
        call_notify(call, EVENT_ZSET, options & ZSET_ADD_INCR ? "zincr" : "zadd", &key);
    if (added)
        call_signal_ready(call, &key);
}

static const char *error_in_options(unsigned options, size_t words_after) {
    unsigned rivals = options & (ZSET_ADD_NX | ZSET_ADD_GT | ZSET_ADD_LT);
    if (words_after == 0 || words_after % 2)
        return "ERR syntax error";
    if (options & ZSET_ADD_NX && options & ZSET_ADD_XX)
        return "ERR XX and NX options at the same time are not compatible";
    if (rivals & (rivals - 1))
        return "ERR GT, LT, and/or NX options at the same time are not compatible";
    if (options & ZSET_ADD_INCR && words_after > 2)
        return "ERR INCR option supports a single increment-element pair";
    return NULL;
}

static void add(struct call *call, unsigned options) {
    size_t first = zset_parse_add_options(call, ~0U, &options);
    const char *error = error_in_options(options, call_argc(call) - first);
    if (error) {
        resp_error(call->out, "%s", error);
        return;
    }
    size_t count = (call_argc(call) - first) / 2;
    struct zset_member only;
    struct zset_member *members = count == 1 ? &only : stm_scratch(call->txn, count * sizeof only);
    for (size_t i = 0; i < count; i++) {
        members[i].name = call_arg(call, first + 2 * i + 1);
        if (!zset_argument_score(call, first + 2 * i, NULL, &members[i].score))
            return;
    }
    zset_add_and_reply(call, options, members, count);
}

static void run_zadd(struct call *call) {
    add(call, 0);
}

static void run_zincrby(struct call *call) {
    add(call, ZSET_ADD_INCR);
}

const struct command zset_add_family[] = {
    {"zadd", run_zadd, -4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "sorted-set", .since = "1.2.0",
     .syntax = "key [NX|XX] [GT|LT] [CH] [INCR] (score:double member)...",
     .summary = "Gives members their scores, adding those that are new."},
    {"zincrby", run_zincrby, 4, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_SORTEDSET,
     .keys = {1, 1, 1, KEY_RW | KEY_ACCESS | KEY_UPDATE}, .group = "sorted-set", .since = "1.2.0",
     .syntax = "key increment:integer member",
     .summary = "Adds to a member's score, which starts at 0."},
    {0},
};
