/* How a sorted set is stored. For this folder only.
 *
 * A small one is a pack of name, score, name, score, in order. A large one is two trees that hold
 * the same members. Names are always held as bytes, so that a name can be read without a copy.
 */
#pragma once

#include <math.h>

#include "server/values/packed_value.h"
#include "server/values/score.h"
#include "server/values/zset/zset.h"

enum {
    ELEMENTS_PER_MEMBER = 2
};

struct zset_large {
    struct stm_object object;
    struct tree by_name;  /* key: the name's hash; value: the score */
    struct tree by_score; /* key: score_to_key(); value: 1 for a negative zero, else 0 */
};

static inline struct slice name_of_element(struct pack_element element) {
    return (struct slice){element.data, element.len};
}

static inline bool is_negative_zero(double score) {
    return score == 0 && signbit(score);
}

/* A whole score is held as an integer, which is shorter. Any other points to `*score`. */
static inline struct pack_element element_of_score(const double *score) {
    if (fabs(*score) < 0x1p63 && *score == (double)(int64_t)*score && !is_negative_zero(*score))
        return pack_integer((int64_t)*score);
    return pack_bytes((struct slice){(const char *)score, sizeof *score});
}

static inline double score_of_element(struct pack_element element) {
    if (element.data == NULL)
        return (double)element.integer;
    double score;
    memcpy(&score, element.data, sizeof score);
    return score;
}

static inline struct tree_record record_by_score(struct zset_member member) {
    return (struct tree_record){score_to_key(member.score), pack_bytes(member.name),
                                pack_integer(is_negative_zero(member.score))};
}

static inline struct zset_member member_by_score(const struct tree_record *record) {
    return (struct zset_member){name_of_element(record->name),
                                record->value.integer ? -0.0 : score_of_key(record->key)};
}
