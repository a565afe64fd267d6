/* A range of a sorted set as a client gives it, and the ranks that it covers. */
#pragma once

#include "server/commands/zset/access.h"

enum bounds_kind {
    BOUNDS_BY_RANK,
    BOUNDS_BY_SCORE,
    BOUNDS_BY_NAME,
};

struct bound {
    union {
        int64_t rank; /* from the end if negative */
        double score;
        struct slice name;
    };
    bool is_open;    /* the bound itself is left out */
    int8_t infinity; /* of names: -1 for "-", 1 for "+" */
};

struct bounds {
    enum bounds_kind kind;
    bool is_reversed;
    struct bound first; /* with `is_reversed`, the higher score or name, or a rank from the top */
    struct bound last;
};

/* Fills in the two ends from argument `index` and the next, or writes Redis's error. */
bool bounds_parse(struct call *call, size_t index, struct bounds *bounds);

struct zset_span bounds_span(const struct bounds *bounds, const struct zset *zset);
