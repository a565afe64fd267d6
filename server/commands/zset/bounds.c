#include "server/commands/zset/bounds.h"

#include "server/commands/argument.h"
#include "server/values/score.h"

static bool parse_score(struct slice text, struct bound *bound) {
    bound->is_open = text.len > 0 && text.data[0] == '(';
    struct slice number = {text.data + bound->is_open, text.len - bound->is_open};
    return score_parse_bound(number, &bound->score);
}

static bool parse_name(struct slice text, struct bound *bound) {
    if (text.len == 0)
        return false;
    char mark = text.data[0];
    *bound = (struct bound){.name = {text.data + 1, text.len - 1},
                            .is_open = mark == '(',
                            .infinity = (int8_t)((mark == '+') - (mark == '-'))};
    return bound->infinity ? text.len == 1 : mark == '(' || mark == '[';
}

static bool parse_bound(struct call *call, size_t index, enum bounds_kind kind,
                        struct bound *bound) {
    if (kind == BOUNDS_BY_RANK)
        return argument_integer(call, index, &bound->rank);
    bool is_score = kind == BOUNDS_BY_SCORE;
    if ((is_score ? parse_score : parse_name)(call_arg(call, index), bound))
        return true;
    resp_error(call->out, "ERR min or max %s",
               is_score ? "is not a float" : "not valid string range item");
    return false;
}

bool bounds_parse(struct call *call, size_t index, struct bounds *bounds) {
    return parse_bound(call, index, bounds->kind, &bounds->first) &&
           parse_bound(call, index + 1, bounds->kind, &bounds->last);
}

static struct zset_span span_of_ranks(const struct bounds *bounds, int64_t size) {
    int64_t first = bounds->first.rank < 0 ? bounds->first.rank + size : bounds->first.rank;
    int64_t last = bounds->last.rank < 0 ? bounds->last.rank + size : bounds->last.rank;
    if (first < 0)
        first = 0;
    if (last >= size)
        last = size - 1;
    if (first > last)
        return (struct zset_span){0};
    return (struct zset_span){(size_t)(bounds->is_reversed ? size - 1 - last : first),
                              (size_t)(last - first + 1), bounds->is_reversed};
}

static size_t count_below(const struct zset *zset, enum bounds_kind kind, const struct bound *bound,
                          bool or_equal) {
    if (kind == BOUNDS_BY_SCORE)
        return zset_count_below_score(zset, bound->score, or_equal);
    if (bound->infinity)
        return bound->infinity < 0 ? 0 : zset->size;
    return zset_count_below_name(zset, bound->name, or_equal);
}

struct zset_span bounds_span(const struct bounds *bounds, const struct zset *zset) {
    if (bounds->kind == BOUNDS_BY_RANK)
        return span_of_ranks(bounds, (int64_t)zset->size);
    const struct bound *low = bounds->is_reversed ? &bounds->last : &bounds->first;
    const struct bound *high = bounds->is_reversed ? &bounds->first : &bounds->last;
    size_t start = count_below(zset, bounds->kind, low, low->is_open);
    size_t end = count_below(zset, bounds->kind, high, !high->is_open);
    return (struct zset_span){start, end > start ? end - start : 0, bounds->is_reversed};
}
