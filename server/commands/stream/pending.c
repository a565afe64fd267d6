/* XACK and XPENDING: settling and listing the entries that a group has delivered. */
#include "server/commands/stream/access.h"
#include "server/commands/stream/families.h"
#include "server/commands/stream/terms.h"

enum {
    SUMMARY_ARGUMENTS = 3,
    LISTING_MIN_ARGUMENTS = 6,
    LISTING_MAX_ARGUMENTS = 9,
};

static void run_xack(struct call *call) {
    struct stream_handle handle;
    struct group group;
    if (!lookup_stream(call, 1, LOOKUP_TO_READ, &handle))
        return;
    if (handle.stream == NULL || !group_find(handle.stream, call_arg(call, 2), &group)) {
        resp_integer(call->out, 0);
        return;
    }
    const struct stream_id *ids = argument_ids(call, 3);
    if (ids == NULL)
        return;

    int64_t settled = 0;
    for (size_t i = 0; i < call_argc(call) - 3; i++) {
        struct pending pending;
        if (pending_find(handle.stream, &group, ids[i], &pending)) {
            pending_remove(edit_stream(call, &handle), &group, &pending);
            settled++;
        }
    }
    resp_integer(call->out, settled);
}

static void reply_holders(struct call *call, const struct stream *stream,
                          const struct group *group) {
    size_t start = call->out->buffer.len;
    size_t holders = 0;
    struct group_walk walk;
    struct consumer consumer;
    consumer_walk_start(&walk, stream, group);
    while (consumer_walk_next(&walk, &consumer)) {
        size_t count = pending_count(stream, group, consumer.state.serial);
        if (count == 0)
            continue;
        char digits[NUMBER_MAX_CHARS];
        resp_array(call->out, 2);
        resp_bulk(call->out, consumer.name);
        resp_bulk(call->out, (struct slice){digits, number_format(digits, (int64_t)count)});
        holders++;
    }
    resp_array_at(call->out, start, holders);
}

static void summarize(struct call *call) {
    struct stream_handle handle;
    struct group group;
    if (!lookup_group(call, &handle, &group))
        return;
    size_t count = pending_count(handle.stream, &group, ANY_CONSUMER);
    resp_array(call->out, 4);
    resp_integer(call->out, (int64_t)count);
    if (count == 0) {
        resp_null(call->out);
        resp_null(call->out);
        resp_null_array(call->out);
        return;
    }
    struct stream_range bounds = pending_bounds(handle.stream, &group);
    reply_id(call, bounds.first);
    reply_id(call, bounds.last);
    reply_holders(call, handle.stream, &group);
}

struct listing {
    int64_t min_idle_ms;
    struct stream_range range;
    int64_t limit;
    size_t consumer_index; /* past the last argument if there is none */
};

static bool parse_listing(struct call *call, struct listing *listing) {
    size_t argc = call_argc(call);
    bool is_well_formed = argc >= LISTING_MIN_ARGUMENTS && argc <= LISTING_MAX_ARGUMENTS;
    size_t start = 3;
    if (is_well_formed && argument_is(call, start, "idle")) {
        if (!argument_integer(call, start + 1, &listing->min_idle_ms))
            return false;
        start += 2;
    }
    listing->consumer_index = start + 3;
    if (!is_well_formed || argc < listing->consumer_index) {
        reply_syntax_error(call);
        return false;
    }
    return argument_integer(call, start + 2, &listing->limit) &&
           argument_range_start(call, start, &listing->range.first) &&
           argument_range_end(call, start + 1, &listing->range.last);
}

static void list(struct call *call) {
    struct listing listing = {0};
    struct stream_handle handle;
    struct group group;
    if (!parse_listing(call, &listing) || !lookup_group(call, &handle, &group))
        return;
    struct consumer consumer = {.state.serial = ANY_CONSUMER};
    if (listing.consumer_index < call_argc(call) &&
        !consumer_find(handle.stream, &group, call_arg(call, listing.consumer_index), &consumer)) {
        resp_array(call->out, 0);
        return;
    }

    size_t start = call->out->buffer.len;
    int64_t count = 0;
    struct group_walk walk;
    struct pending pending;
    pending_walk_start(&walk, handle.stream, &group, consumer.state.serial, listing.range);
    while (count < listing.limit && pending_walk_next(&walk, &pending)) {
        int64_t idle_ms = ms_since(call, pending.delivery.time_ms);
        if (idle_ms < listing.min_idle_ms)
            continue;
        resp_array(call->out, 4);
        reply_id(call, pending.id);
        resp_bulk(call->out, consumer_name(handle.stream, &group, pending.delivery.consumer));
        resp_integer(call->out, idle_ms);
        resp_integer(call->out, (int64_t)pending.delivery.count);
        count++;
    }
    resp_array_at(call->out, start, (size_t)count);
}

static void run_xpending(struct call *call) {
    if (call_argc(call) == SUMMARY_ARGUMENTS)
        summarize(call);
    else
        list(call);
}

const struct command stream_pending_family[] = {
    {"xack", run_xack, -4, ROUTE_SHORT, CMD_WRITE | CMD_FAST, ACL_STREAM,
     .keys = {1, 1, 1, KEY_RW | KEY_UPDATE}, .group = "stream", .since = "5.0.0",
     .syntax = "key group id...", .summary = "Takes entries off a group's pending list."},
    {"xpending", run_xpending, -3, ROUTE_SHORT, CMD_READONLY, ACL_STREAM,
     .keys = {1, 1, 1, KEY_RO | KEY_ACCESS}, .group = "stream", .since = "5.0.0",
     .syntax = "key group [[IDLE min-idle-time:integer] start end count:integer [consumer]]",
     .summary = "Sums up or lists the entries that a group has not had acknowledged."},
    {0},
};
