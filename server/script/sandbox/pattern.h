/* Lua 5.1's patterns. The stock matcher recurses without limit, and cannot be stopped though it
 * may take exponential time. This one keeps its choices in an array, and is metered. */
#pragma once

#include "server/script/sandbox/library.h"

enum {
    PATTERN_MAX_CHOICES = 2000 /* repeated items that could still match in another way */
};

struct capture {
    const char *start;
    const char *end; /* NULL for a position, "()" */
};

struct matcher {
    struct sandbox *sandbox;
    lua_State *lua;
    const char *begin, *end; /* of the subject */

    /* Of the last match. */
    int capture_count;
    uint32_t unclosed; /* a bit for each capture */
    struct capture captures[LUA_MAXCAPTURES];
};

/* Returns the end of a match that starts at `at`, or NULL. The pattern ends at its first NUL, and
 * a leading ^ is the caller's business. Raises an error on reaching a malformed item. */
const char *pattern_match(struct matcher *matcher, const char *at, const char *pattern);
