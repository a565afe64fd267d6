/* Glob patterns, by Redis's rules.
 *
 *   *  any run of bytes     [abc] [a-c]  one of these bytes     \x  the byte x itself
 *   ?  any one byte         [^abc]       any other byte
 *
 * Every pattern is valid: a class that is never closed runs to the end, and a last backslash stands
 * for itself. As in Redis, the empty text matches only the empty pattern.
 */
#pragma once

#include "base/slice.h"

/* Takes time at most proportional to the product of the two lengths, and no memory. */
bool glob_match(struct slice pattern, struct slice text, bool ignore_case);
