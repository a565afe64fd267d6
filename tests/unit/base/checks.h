/* cmocka, with an assertion for slices and a seeded source of random numbers. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "base/slice.h"
#include "tests/unit/seed.h"

/* A string literal as a slice, with any NULs in it. */
#define BYTES(literal) ((struct slice){literal, sizeof(literal) - 1})
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

static inline void assert_slice_equal(struct slice actual, struct slice expected) {
    if (!slice_equal(actual, expected))
        fail_msg("got \"%.*s\" (%zu bytes), expected \"%.*s\" (%zu bytes)", (int)actual.len,
                 actual.data, actual.len, (int)expected.len, expected.data, expected.len);
}

struct dice {
    unsigned short state[3];
};

static inline struct dice dice_from_environment(void) {
    uint64_t seed = seed_from_environment();
    return (struct dice){
        {(unsigned short)(seed >> 32), (unsigned short)(seed >> 16), (unsigned short)seed}};
}

/* A number below `bound`, which is at most 2^31. */
static inline size_t dice_below(struct dice *dice, size_t bound) {
    return (size_t)(erand48(dice->state) * (double)bound);
}
