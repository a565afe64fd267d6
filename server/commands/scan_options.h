/* What SCAN, HSCAN, SSCAN and ZSCAN share: the cursor, the options and the frame of the reply.
 * A function that parses either succeeds, or writes Redis's error and returns false.
 *
 * For a collection, Redis parses the cursor, looks the key up, and parses the options only if the
 * key exists. A packed collection is sent whole, with cursor 0; a tree by values/tree_page.h. */
#pragma once

#include "server/commands/call.h"

/* Options beyond MATCH and COUNT. */
enum scan_extra {
    SCAN_PLAIN,
    SCAN_WITH_TYPE,
    SCAN_WITH_NOVALUES,
};

struct scan {
    uint64_t cursor;
    size_t limit;
    const struct slice *pattern; /* NULL for any name */
    const struct slice *type;    /* NULL for any type */
    bool omits_values;

    struct resp_writer *out;
    size_t reply_start;
    size_t added;
};

/* Sets up the whole of `scan`, with the default options. */
bool scan_parse_cursor(struct call *call, size_t index, struct scan *scan);

/* Takes the arguments from `first` on. */
bool scan_parse_options(struct call *call, size_t first, enum scan_extra extra, struct scan *scan);

/* Argument `index` as a value for `pattern`. */
const struct slice *scan_pattern_at(const struct call *call, size_t index);

bool scan_matches(const struct scan *scan, struct slice name);

/* The reply is the strings that were added since the cursor was parsed, framed by scan_finish(). */
void scan_add(struct scan *scan, struct slice text);
void scan_finish(struct scan *scan, uint64_t next_cursor);
