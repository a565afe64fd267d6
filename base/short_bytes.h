/* memcpy() and memcmp() for runs that are usually a few bytes long, such as keys. The call would
 * cost more than the work, so a short run is covered here by two words that may overlap. Each use
 * is some thirty instructions, so these are for hot paths only. */
#pragma once

#include <stdint.h>

#include "base/slice.h"

#define SHORT_BYTES_INLINE __attribute__((always_inline)) static inline

/* The first `word` bytes and the last, which are all of them if `len` is at most twice that. */
SHORT_BYTES_INLINE void short_copy_ends(char *to, struct slice from, size_t word) {
    memcpy(to, from.data, word);
    memcpy(to + from.len - word, from.data + from.len - word, word);
}

/* Out of line, or GCC warns of it wherever it can see that the source is a small array. */
__attribute__((noinline, unused)) static void short_copy_long(char *to, struct slice from) {
    memcpy(to, from.data, from.len);
}

SHORT_BYTES_INLINE void short_copy(char *to, struct slice from) {
    if (from.len >= 16) {
        if (from.len <= 32)
            short_copy_ends(to, from, 16);
        else
            short_copy_long(to, from);
    } else if (from.len >= 4) {
        if (from.len >= 8)
            short_copy_ends(to, from, 8);
        else
            short_copy_ends(to, from, 4);
    } else if (from.len) {
        to[from.len / 2] = from.data[from.len / 2];
        short_copy_ends(to, from, 1);
    }
}

SHORT_BYTES_INLINE bool short_ends_equal(const char *a, const char *b, size_t len, size_t word) {
    return memcmp(a, b, word) == 0 && memcmp(a + len - word, b + len - word, word) == 0;
}

SHORT_BYTES_INLINE bool short_equal(struct slice a, struct slice b) {
    if (a.len != b.len)
        return false;
    if (a.len >= 8 && a.len <= 16)
        return short_ends_equal(a.data, b.data, a.len, 8);
    if (a.len > 16 && a.len <= 32)
        return short_ends_equal(a.data, b.data, a.len, 16);
    return slice_equal(a, b);
}
