/* A double as Redis 7.2 spells it in replies: the fewest digits that read back as the same number,
 * with an exponent only if it is very large or very small. */
#pragma once

#include <stddef.h>

enum {
    DOUBLE_MAX_CHARS = 32
};

/* Writes no NUL, and returns the length. */
size_t double_format(char out[static DOUBLE_MAX_CHARS], double value);
