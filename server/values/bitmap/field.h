/* An integer of any width at any bit of a string, as BITFIELD has them. */
#pragma once

#include <stdint.h>

#include "base/slice.h"

struct bit_field {
    uint64_t offset;
    unsigned width; /* 1 to 64; to 63 if it is unsigned */
    bool is_signed;
};

enum overflow {
    OVERFLOW_WRAP,
    OVERFLOW_SATURATE,
    OVERFLOW_FAIL
};

int64_t bit_field_get(struct slice bytes, const struct bit_field *field);
void bit_field_set(char *bytes, const struct bit_field *field, int64_t value);

/* Brings `wanted` into the field's range, or returns false if that is not allowed. */
bool bit_field_fit(const struct bit_field *field, __int128 wanted, enum overflow overflow,
                   int64_t *value);
