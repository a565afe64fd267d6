/* The numbers of INCRBYFLOAT: long doubles, read and printed as Redis does. */
#pragma once

#include "base/slice.h"

enum {
    DECIMAL_MAX_BYTES = 5 * 1024 /* with a NUL; the largest long double has 4,933 digits */
};

/* Accepts what strtold() does, infinities too, but not NaN, spaces or a number out of range. */
bool decimal_parse(struct slice text, long double *value);

/* Prints a finite number to 17 places, with no exponent and no trailing zeros. */
struct slice decimal_format(char out[static DECIMAL_MAX_BYTES], long double value);
