/* The doubles of sorted sets and geo commands: read as Redis does, and mapped to ordered keys. */
#pragma once

#include <stdint.h>

#include "base/slice.h"

/* Accepts what strtod() does, infinities too, but not NaN, spaces or a number out of range. */
bool score_parse(struct slice text, double *score);

/* The looser rule for the end of a range: it may be empty, overflow, start with spaces, and stop
 * at a NUL. Still no NaN. */
bool score_parse_bound(struct slice text, double *score);

/* The rule for a weight of SORT: as for a bound, but it must not overflow or be subnormal. */
bool score_parse_weight(struct slice text, double *score);

#define SCORE_SIGN_BIT (UINT64_C(1) << 63)

/* Keys are ordered as their scores are, and the two zeros have one key. Not for NaN. */
static inline uint64_t score_to_key(double score) {
    uint64_t bits;
    memcpy(&bits, &score, sizeof bits);
    return bits & SCORE_SIGN_BIT ? -bits : bits | SCORE_SIGN_BIT;
}

static inline double score_of_key(uint64_t key) {
    uint64_t bits = key & SCORE_SIGN_BIT ? key ^ SCORE_SIGN_BIT : -key;
    double score;
    memcpy(&score, &bits, sizeof score);
    return score;
}
