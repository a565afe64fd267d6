/* The longest common subsequence of two strings, `a` and `b`.
 *
 * The textbook table holds, for each prefix of `a` and each prefix of `b`, the length of theirs.
 * Along a row that length grows by one or not at all, so a cell needs one bit, and an addition
 * works out 64 cells at a time (Crochemore, Iliopoulos, Pinzon and Reid).
 */
#pragma once

#include <stdint.h>

#include "base/slice.h"

struct subsequence {
    struct slice a;
    struct slice b;
    size_t len;

    const uint64_t *rows;
    size_t a_left; /* the prefixes that subsequence_take_run() has yet to go through */
    size_t b_left;
};

/* A part of the subsequence that is unbroken in both strings. */
struct subsequence_run {
    size_t a_start;
    size_t b_start;
    size_t len;
};

enum subsequence_need {
    SUBSEQUENCE_LENGTH, /* one row at a time is kept */
    SUBSEQUENCE_RUNS,
};

size_t subsequence_memory_bytes(struct slice a, struct slice b, enum subsequence_need need);

/* `memory` is that many bytes, aligned for a uint64_t, and must last as long as the result. */
struct subsequence subsequence_find(struct slice a, struct slice b, enum subsequence_need need,
                                    void *memory);

/* Gives the runs from last to first, then false. Among equally long subsequences, they are those of
 * the one that Redis chooses. Needs SUBSEQUENCE_RUNS. */
bool subsequence_take_run(struct subsequence *subsequence, struct subsequence_run *run);
