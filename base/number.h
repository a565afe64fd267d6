/* Decimal integers, in the one spelling that Redis accepts and prints; and hexadecimal. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/slice.h"

enum {
    NUMBER_MAX_CHARS = 20
}; /* "-9223372036854775808" */

/* Accepts only what number_format() prints: no plus sign, spaces, leading zeros or "-0". */
bool number_parse(struct slice text, int64_t *value);

/* Writes at most NUMBER_MAX_CHARS bytes, with no NUL, and returns how many. */
size_t number_format(char *out, int64_t value);

/* Writes two lower-case digits for each byte, with no NUL. */
void number_format_hex(char *out, const unsigned char *bytes, size_t count);
