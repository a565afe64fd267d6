#include "protocol/double_text.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/number.h"

#define WHOLE_MAX 0x1p62     /* larger whole numbers are rounded to their shortest digits */
#define FRACTION_MIN 0x1p-64 /* a smaller one has too many binary places for 128 bits */

enum {
    MANTISSA_BITS = DBL_MANT_DIG - 1,
    EXPONENT_BIAS = DBL_MAX_EXP - 1,
    PLAIN_MAX_ZEROS = 7,  /* after the digits of a whole number */
    PLAIN_MAX_PLACES = 6, /* after the point, unless the number is near 1... */
    PLAIN_MAX_ORDER = 3,  /* ...which means within this many powers of ten */
};

/* significand * 10^exponent */
struct digits {
    int64_t significand;
    int exponent;
};

/* Takes decimal places, exactly, until the rest is too small to tell `value` from its neighbours.
 * `value` is positive and not whole. */
static struct digits digits_of_fraction(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    uint64_t mantissa = bits & ((UINT64_C(1) << MANTISSA_BITS) - 1);

    /* Units are quarters of the last bit, as the neighbour below a power of two is half as far. */
    int places = EXPONENT_BIAS + MANTISSA_BITS - (int)(bits >> MANTISSA_BITS) + 2;
    __uint128_t one = (__uint128_t)1 << places;
    __uint128_t rest = (__uint128_t)(mantissa | UINT64_C(1) << MANTISSA_BITS) << 2;
    __uint128_t slack_above = 2;
    __uint128_t slack_below = mantissa ? 2 : 1;

    for (struct digits digits = {0, 0};; digits.exponent--) {
        digits.significand = digits.significand * 10 + (int64_t)(rest >> places);
        rest &= one - 1;
        bool may_round_down = rest < slack_below;
        bool may_round_up = one - rest < slack_above;
        if (may_round_down || may_round_up) {
            bool is_nearer_up = 2 * rest + (digits.significand & 1) > one;
            digits.significand += may_round_up && (!may_round_down || is_nearer_up);
            return digits;
        }
        rest *= 10;
        slack_above *= 10;
        slack_below *= 10;
    }
}

/* For the rare magnitudes: asks the C library for more and more digits. */
static struct digits digits_by_trial(double value) {
    char text[DOUBLE_MAX_CHARS];
    int count = value < DBL_MIN ? 0 : DBL_DIG - 1;
    do {
        snprintf(text, sizeof text, "%.*e", count++, value);
    } while (count < DBL_DECIMAL_DIG && strtod(text, NULL) != value);

    struct digits digits = {0, 0};
    const char *at = text;
    for (; *at != 'e'; at++) {
        if (*at != '.')
            digits.significand = digits.significand * 10 + (*at - '0');
    }
    digits.exponent = (int)strtol(at + 1, NULL, 10) - (count - 1);
    return digits;
}

static char *put(char *at, const char *text, int len) {
    return mempcpy(at, text, (size_t)len);
}

static char *put_zeros(char *at, int count) {
    return (char *)memset(at, '0', (size_t)count) + count;
}

static char *put_digits(char *at, struct digits digits) {
    for (; digits.significand % 10 == 0; digits.significand /= 10)
        digits.exponent++;
    char text[NUMBER_MAX_CHARS];
    int len = (int)number_format(text, digits.significand);
    int whole = len + digits.exponent; /* digits before the point */
    int order = abs(whole - 1);

    if (digits.exponent >= 0 && digits.exponent <= PLAIN_MAX_ZEROS)
        return put_zeros(put(at, text, len), digits.exponent);
    if (digits.exponent < 0 && (-digits.exponent <= PLAIN_MAX_PLACES || order <= PLAIN_MAX_ORDER)) {
        if (whole <= 0)
            return put(put_zeros(put(at, "0.", 2), -whole), text, len);
        return put(put(put(at, text, whole), ".", 1), text + whole, len - whole);
    }
    *at++ = text[0];
    if (len > 1)
        at = put(put(at, ".", 1), text + 1, len - 1);
    at = put(at, whole > 0 ? "e+" : "e-", 2);
    return at + number_format(at, order);
}

size_t double_format(char out[static DOUBLE_MAX_CHARS], double value) {
    if (isnan(value))
        return (size_t)(put(out, "nan", 3) - out);
    char *at = signbit(value) ? put(out, "-", 1) : out;
    value = fabs(value);

    if (value <= WHOLE_MAX && value == (double)(int64_t)value)
        at += number_format(at, (int64_t)value);
    else if (isinf(value))
        at = put(at, "inf", 3);
    else if (value >= FRACTION_MIN && value < WHOLE_MAX)
        at = put_digits(at, digits_of_fraction(value));
    else
        at = put_digits(at, digits_by_trial(value));
    return (size_t)(at - out);
}
