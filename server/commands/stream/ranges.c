/* XLEN, XRANGE and XREVRANGE. */
#include "server/commands/stream/access.h"
#include "server/commands/stream/families.h"
#include "server/commands/stream/terms.h"

static void run_xlen(struct call *call) {
    struct stream_handle handle;
    if (lookup_stream(call, 1, LOOKUP_TO_READ, &handle))
        resp_integer(call->out, handle.stream ? (int64_t)handle.stream->length : 0);
}

static bool parse_count(struct call *call, int64_t *count) {
    *count = INT64_MAX;
    for (size_t i = 4; i < call_argc(call); i += 2) {
        if (!argument_is_option(call, i, "count")) {
            reply_syntax_error(call);
            return false;
        }
        if (!argument_integer(call, i + 1, count))
            return false;
    }
    return true;
}

static void read_range(struct call *call, enum stream_direction direction) {
    bool is_forward = direction == STREAM_FORWARD;
    struct stream_range range;
    int64_t count;
    struct stream_handle handle;
    if (!argument_range_start(call, is_forward ? 2 : 3, &range.first) ||
        !argument_range_end(call, is_forward ? 3 : 2, &range.last) || !parse_count(call, &count) ||
        !lookup_stream(call, 1, LOOKUP_TO_READ, &handle))
        return;

    if (handle.stream == NULL)
        resp_array(call->out, 0);
    else if (count <= 0)
        resp_null_array(call->out);
    else
        reply_entries(call, handle.stream, range, direction, (size_t)count);
}

static void run_xrange(struct call *call) {
    read_range(call, STREAM_FORWARD);
}

static void run_xrevrange(struct call *call) {
    read_range(call, STREAM_BACKWARD);
}

const struct command stream_ranges_family[] = {
    {"xlen", run_xlen, 2, ROUTE_SHORT, CMD_READONLY | CMD_FAST, ACL_STREAM,
     .keys = {1, 1, 1, KEY_RO}, .group = "stream", .since = "5.0.0", .syntax = "key",
     .summary = "Counts the entries of a stream."},
    {"xrange", run_xrange, -4, ROUTE_SHORT, CMD_READONLY, ACL_STREAM,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "stream", .since = "5.0.0",
     .syntax = "key start end [COUNT count:integer]",
     .summary = "Gives the entries of a stream between two IDs, oldest first."},
    {"xrevrange", run_xrevrange, -4, ROUTE_SHORT, CMD_READONLY, ACL_STREAM,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "stream", .since = "5.0.0",
     .syntax = "key end start [COUNT count:integer]",
     .summary = "Gives the entries of a stream between two IDs, newest first."},
    {0},
};
