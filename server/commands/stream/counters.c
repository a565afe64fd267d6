/* XSETID: setting what a stream remembers of entries that it no longer has. */
#include "server/commands/stream/access.h"
#include "server/commands/stream/families.h"
#include "server/commands/stream/terms.h"

struct counters {
    struct stream_id last_id;
    struct stream_id max_deleted_id; /* 0-0 leaves it as it is */
    int64_t entries_added;           /* and so does a negative number */
};

static bool parse_counters(struct call *call, struct counters *counters) {
    *counters = (struct counters){.entries_added = -1};
    if (!argument_id(call, 2, &counters->last_id))
        return false;
    for (size_t i = 3; i < call_argc(call); i += 2) {
        if (argument_is_option(call, i, "entriesadded")) {
            if (!argument_natural(call, i + 1, "entries_added must be positive",
                                  &counters->entries_added))
                return false;
        } else if (argument_is_option(call, i, "maxdeletedid")) {
            if (!argument_id(call, i + 1, &counters->max_deleted_id))
                return false;
            if (stream_id_less(counters->last_id, counters->max_deleted_id))
                return reply_refusal(call,
                                     "The ID specified in XSETID is smaller than the provided "
                                     "max_deleted_entry_id");
        } else {
            return reply_refusal(call, "syntax error");
        }
    }
    return true;
}

static bool check_counters(struct call *call, const struct stream *stream,
                           const struct counters *counters) {
    if (stream_id_less(counters->last_id, stream->max_deleted_id))
        return reply_refusal(
            call, "The ID specified in XSETID is smaller than current max_deleted_entry_id");
    if (stream_id_less(counters->last_id, stream_edge_id(stream, STREAM_BACKWARD)))
        return reply_refusal(
            call, "The ID specified in XSETID is smaller than the target stream top item");
    if (counters->entries_added >= 0 && (uint64_t)counters->entries_added < stream->length)
        return reply_refusal(
            call, "The entries_added specified in XSETID is smaller than the target stream length");
    return true;
}

static void run_xsetid(struct call *call) {
    struct counters counters;
    struct stream_handle handle;
    if (!parse_counters(call, &counters) ||
        !lookup_existing_stream(call, 1, LOOKUP_TO_WRITE, &handle) ||
        !check_counters(call, handle.stream, &counters))
        return;

    struct stream *stream = edit_stream(call, &handle);
    stream->last_id = counters.last_id;
    if (counters.entries_added >= 0)
        stream->entries_added = (uint64_t)counters.entries_added;
    if (!stream_id_equal(counters.max_deleted_id, STREAM_ID_MIN))
        stream->max_deleted_id = counters.max_deleted_id;
    call_notify(call, EVENT_STREAM, "xsetid", &handle.key);
    resp_ok(call->out);
}

const struct command stream_counters_family[] = {
    {"xsetid", run_xsetid, -3, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM | CMD_FAST, ACL_STREAM,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "stream", .since = "5.0.0",
     .syntax = "key last-id [ENTRIESADDED entries-added:integer] [MAXDELETEDID max-deleted-id]",
     .summary = "Sets a stream's last ID and its counters."},
    {0},
};
