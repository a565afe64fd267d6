/* Parses requests: RESP arrays of bulk strings, and inline commands. No I/O.
 *
 * 1. The input is never changed or copied, so a request can be parsed again.
 * 2. A request may arrive in any number of pieces and still costs time linear in its size: the
 *    parser remembers how far it has checked.
 * 3. A length in the input allocates nothing until that many bytes have arrived.
 */
#pragma once

#include <stdint.h>

#include "base/arena.h"
#include "base/slice.h"

enum {
    RESP_MAX_LINE_BYTES = 64 * 1024, /* an inline command, or a length line */
    RESP_MAX_ARGUMENTS = INT32_MAX,
    RESP_SMALL_ARGUMENTS = 10,
    RESP_SMALL_BULK_BYTES = 16 * 1024,
};

/* Zero it, and set `max_bulk_bytes`. */
struct resp_parser {
    size_t max_bulk_bytes;
    size_t checked_bytes;  /* of the unfinished request */
    size_t arguments_left; /* of it, past `checked_bytes` */
    bool takes_only_small; /* during resp_parse_small() */
    char error[47];        /* after RESP_MALFORMED: what follows "Protocol error: " */
};

struct resp_request {
    struct slice *argv;
    size_t argc; /* 0 for a blank line or an empty array, which get no reply */
    size_t size; /* bytes of input that it took */
};

enum resp_status {
    RESP_COMPLETE,
    RESP_INCOMPLETE, /* call again with the same bytes and more */
    RESP_MALFORMED,
};

/* Parses the request at the start of `input`. Its arguments point into `input` or `arena`. */
enum resp_status resp_parse(struct resp_parser *parser, struct slice input, struct arena *arena,
                            struct resp_request *request);

/* The same, for a client that has yet to sign in: an array must keep to the two small limits. */
enum resp_status resp_parse_small(struct resp_parser *parser, struct slice input,
                                  struct arena *arena, struct resp_request *request);

/* Forgets the unfinished request, so that the next call may start anywhere. */
static inline void resp_parser_rewind(struct resp_parser *parser) {
    parser->checked_bytes = 0;
    parser->arguments_left = 0;
}
