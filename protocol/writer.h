/* Writes RESP2 and RESP3 into a buffer. Callers say what a value is; the writer knows how the
 * connection's protocol version spells it. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"
#include "base/slice.h"

enum resp_version {
    RESP2 = 2,
    RESP3 = 3,
};

struct resp_writer {
    struct buffer buffer;
    enum resp_version version;
};

/* `text` is the program's own, and holds no CR or LF. */
static inline void resp_simple(struct resp_writer *out, const char *text) {
    size_t len = strlen(text);
    char *at = buffer_reserve(&out->buffer, len + 3);
    at[0] = '+';
    memcpy(at + 1, text, len); /* NOLINT(bugprone-not-null-terminated-result) */
    at[len + 1] = '\r';
    at[len + 2] = '\n';
    out->buffer.len += len + 3;
}

static inline void resp_ok(struct resp_writer *out) {
    resp_simple(out, "OK");
}

/* The text starts with its code, as in "ERR syntax error". It may quote a client: CR and LF
 * become spaces, so that it stays one line. */
__attribute__((cold, format(printf, 2, 3))) void resp_error(struct resp_writer *out,
                                                            const char *format, ...);

/* The text of a reply that resp_error() has written. */
static inline struct slice resp_error_text(struct slice reply) {
    return (struct slice){reply.data + 1, reply.len - (sizeof "-\r\n" - 1)};
}

void resp_integer(struct resp_writer *out, int64_t value);
void resp_double(struct resp_writer *out, double value);           /* a bulk string in RESP2 */
void resp_double_text(struct resp_writer *out, struct slice text); /* one that is spelled already */
void resp_bulk(struct resp_writer *out, struct slice bytes);
char *resp_bulk_unfilled(struct resp_writer *out, size_t len); /* returns where its bytes go */
void resp_text(struct resp_writer *out, const char *text);     /* as a bulk string */
void resp_verbatim(struct resp_writer *out, struct slice text);
void resp_null(struct resp_writer *out);
void resp_null_array(struct resp_writer *out);

/* Headers: the elements, or the keys and values in turn, follow. */
void resp_array(struct resp_writer *out, size_t count);
void resp_set(struct resp_writer *out, size_t count);
void resp_map(struct resp_writer *out, size_t pairs);
void resp_push(struct resp_writer *out, size_t count); /* an array in RESP2 */

/* One pair of a map. */
void resp_integer_field(struct resp_writer *out, const char *name, int64_t value);
void resp_bulk_field(struct resp_writer *out, const char *name, struct slice value);

/* An array of bulk strings, which is also how a request is written. */
void resp_bulk_array(struct resp_writer *out, const struct slice *items, size_t count);

/* For an array whose length is known only at its end: note the buffer's length, write the
 * elements, then put the header in front of them. */
void resp_array_at(struct resp_writer *out, size_t offset, size_t count);
