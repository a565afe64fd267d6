/* Splits a line into words by Redis's quoting rules, which inline commands and configuration
 * files share: "double quotes" with \n, \xff and the like, and 'single quotes' with \' only. */
#pragma once

#include "base/arena.h"
#include "base/slice.h"

/* The words and their bytes are allocated in `arena`. A NUL ends the line. Returns false when a
 * quote is not closed, or is closed in the middle of a word. */
bool words_split(struct slice line, struct arena *arena, struct slice **words, size_t *count);
