/* Finds where RESP2 replies end, and reads values out of whole ones. Nothing is allocated, and an
 * element that has arrived whole is looked at once, however the reply is split. */
#pragma once

#include <stdint.h>

#include "base/slice.h"

/* A zeroed struct is ready for a reply, and so is one that has just found a whole reply. */
struct reply_scanner {
    size_t scanned; /* bytes of the reply */
    uint64_t owed;  /* elements still to come, at any depth */
    uint64_t errors;
    size_t first_error_at;
};

struct reply {
    struct slice bytes;
    uint64_t errors;          /* at any depth: EXEC reports them inside its array */
    struct slice first_error; /* its text */
};

enum reply_status {
    REPLY_WHOLE,
    REPLY_PARTIAL,
    REPLY_MALFORMED,
};

/* `input` starts at the reply's first byte. After REPLY_PARTIAL, call again with more of it. */
enum reply_status reply_scan(struct reply_scanner *scanner, struct slice input,
                             struct reply *reply);

/* These take one element off the front of `rest`, which lies in a whole reply. They return false
 * if it is of another kind. */
bool reply_take_array(struct slice *rest, int64_t *count); /* the header; -1 for a null array */
bool reply_take_bulk(struct slice *rest, struct slice *bytes);
bool reply_take_decimal(struct slice *rest, int64_t *value); /* a bulk string of digits */
bool reply_take_integer(struct slice *rest, int64_t *value);
