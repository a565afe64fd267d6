#include "server/values/score.h"

#include <ctype.h>
#include <errno.h>
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "base/buffer.h"

enum {
    SHORT_TEXT_BYTES = 64
};

/* Up to DBL_DIG digits and a point. Both the digits and the power of ten are exact as doubles, so
 * one division rounds correctly. */
static bool parse_plain(struct slice text, double *score) {
    bool is_negative = text.len > 0 && text.data[0] == '-';
    if (text.len - is_negative > DBL_DIG)
        return false;
    int64_t digits = 0;
    int64_t scale = 0; /* until the point */
    for (size_t i = is_negative; i < text.len; i++) {
        char c = text.data[i];
        if (c >= '0' && c <= '9') {
            digits = digits * 10 + (c - '0');
            scale *= 10;
        } else if (c == '.' && scale == 0 && i > is_negative) {
            scale = 1;
        } else {
            return false;
        }
    }
    double magnitude = scale ? (double)digits / (double)scale : (double)digits;
    *score = is_negative ? -magnitude : magnitude;
    return text.len > is_negative;
}

/* Returns how many bytes strtod() took. */
static size_t parse_any(struct slice text, double *score, bool *is_out_of_range) {
    char short_copy[SHORT_TEXT_BYTES];
    struct buffer long_copy = {0};
    char *copy =
        text.len < sizeof short_copy ? short_copy : buffer_reserve(&long_copy, text.len + 1);
    *(char *)mempcpy(copy, text.data, text.len) = '\0';

    char *end;
    errno = 0;
    *score = strtod(copy, &end);
    /* ERANGE is also set for a subnormal number, which is good enough. */
    *is_out_of_range = errno == ERANGE && (isinf(*score) || *score == 0);
    size_t taken = (size_t)(end - copy);
    buffer_free(&long_copy);
    return taken;
}

bool score_parse(struct slice text, double *score) {
    if (parse_plain(text, score))
        return true;
    if (text.len == 0 || isspace((unsigned char)text.data[0]))
        return false;
    bool is_out_of_range;
    return parse_any(text, score, &is_out_of_range) == text.len && !is_out_of_range &&
           !isnan(*score);
}

static bool parse_loosely(struct slice text, double *score, bool *is_out_of_range) {
    *is_out_of_range = false;
    if (parse_plain(text, score))
        return true;
    size_t taken = parse_any(text, score, is_out_of_range);
    return (taken == text.len || text.data[taken] == '\0') && !isnan(*score);
}

bool score_parse_bound(struct slice text, double *score) {
    bool is_out_of_range;
    return parse_loosely(text, score, &is_out_of_range);
}

bool score_parse_weight(struct slice text, double *score) {
    bool is_out_of_range;
    return parse_loosely(text, score, &is_out_of_range) && !is_out_of_range &&
           fpclassify(*score) != FP_SUBNORMAL;
}
