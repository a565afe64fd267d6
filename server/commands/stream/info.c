/* XINFO: reports on a stream, its groups and their consumers. */
#include "server/commands/stream/access.h"
#include "server/commands/stream/families.h"
#include "server/commands/stream/terms.h"
#include "server/values/stream/progress.h"

enum {
    FULL_DEFAULT_COUNT = 10,
    COMMON_FIELDS = 7, /* of the two forms of XINFO STREAM */
};

static void put_integer(struct call *call, const char *field, int64_t value) {
    resp_text(call->out, field);
    resp_integer(call->out, value);
}

static void put_count(struct call *call, const char *field, uint64_t count) {
    put_integer(call, field, (int64_t)count);
}

static void put_if_known(struct call *call, const char *field, bool is_known, int64_t value) {
    resp_text(call->out, field);
    if (is_known)
        resp_integer(call->out, value);
    else
        resp_null(call->out);
}

static void put_id(struct call *call, const char *field, struct stream_id id) {
    resp_text(call->out, field);
    reply_id(call, id);
}

static void start_named_map(struct call *call, size_t fields, struct slice name) {
    resp_map(call->out, fields);
    resp_text(call->out, "name");
    resp_bulk(call->out, name);
}

static void put_progress(struct call *call, const struct stream *stream,
                         const struct group *group) {
    int64_t read = group->state.entries_read;
    int64_t lag;
    bool knows_lag = progress_lag(stream, group, &lag);
    put_id(call, "last-delivered-id", group->state.last_delivered);
    put_if_known(call, "entries-read", read != ENTRIES_READ_UNKNOWN, read);
    put_if_known(call, "lag", knows_lag, lag);
}

static void run_consumers(struct call *call) {
    struct stream_handle handle;
    struct group group;
    if (!lookup_existing_stream(call, 2, LOOKUP_TO_READ, &handle) ||
        !lookup_subcommand_group(call, &handle, &group))
        return;
    struct group_walk walk;
    struct consumer consumer;
    consumer_walk_start(&walk, handle.stream, &group);
    resp_array(call->out, walk.left);
    while (consumer_walk_next(&walk, &consumer)) {
        int64_t active_ms = consumer.state.active_ms;
        start_named_map(call, 4, consumer.name);
        put_count(call, "pending", pending_count(handle.stream, &group, consumer.state.serial));
        put_integer(call, "idle", ms_since(call, consumer.state.seen_ms));
        put_integer(call, "inactive",
                    active_ms == NEVER_ACTIVE ? NEVER_ACTIVE : ms_since(call, active_ms));
    }
}

static void run_groups(struct call *call) {
    struct stream_handle handle;
    if (!lookup_existing_stream(call, 2, LOOKUP_TO_READ, &handle))
        return;
    struct group_walk walk;
    struct group group;
    group_walk_start(&walk, handle.stream);
    resp_array(call->out, walk.left);
    while (group_walk_next(&walk, &group)) {
        struct group_walk consumers;
        consumer_walk_start(&consumers, handle.stream, &group);
        start_named_map(call, 6, group.name);
        put_count(call, "consumers", consumers.left);
        put_count(call, "pending", pending_count(handle.stream, &group, ANY_CONSUMER));
        put_progress(call, handle.stream, &group);
    }
}

/* ---- XINFO STREAM ---- */

/* There is no radix tree: both of its figures are the number of chunks. */
static void put_common_fields(struct call *call, const struct stream *stream) {
    put_count(call, "length", stream->length);
    put_count(call, "radix-tree-keys", stream->trees[STREAM_CHUNKS].count);
    put_count(call, "radix-tree-nodes", stream->trees[STREAM_CHUNKS].count);
    put_id(call, "last-generated-id", stream->last_id);
    put_id(call, "max-deleted-entry-id", stream->max_deleted_id);
    put_count(call, "entries-added", stream->entries_added);
    put_id(call, "recorded-first-entry-id", stream_edge_id(stream, STREAM_FORWARD));
}

static void put_edge(struct call *call, const char *field, const struct stream *stream,
                     enum stream_direction direction) {
    struct stream_entry entry;
    resp_text(call->out, field);
    if (stream_edge(stream, direction, &entry))
        reply_entry(call, entry);
    else
        resp_null(call->out);
}

static void reply_outline(struct call *call, const struct stream *stream) {
    resp_map(call->out, COMMON_FIELDS + 3);
    put_common_fields(call, stream);
    put_count(call, "groups", stream->trees[STREAM_GROUPS].count);
    put_edge(call, "first-entry", stream, STREAM_FORWARD);
    put_edge(call, "last-entry", stream, STREAM_BACKWARD);
}

static void put_pending(struct call *call, const struct stream *stream, const struct group *group,
                        uint64_t consumer, size_t limit) {
    struct group_walk walk;
    struct pending pending;
    pending_walk_start(&walk, stream, group, consumer, STREAM_EVERYTHING);
    put_count(call, "pel-count", walk.left);
    group_walk_limit(&walk, limit);
    resp_text(call->out, "pending");
    resp_array(call->out, walk.left);
    while (pending_walk_next(&walk, &pending)) {
        resp_array(call->out, consumer == ANY_CONSUMER ? 4 : 3);
        reply_id(call, pending.id);
        if (consumer == ANY_CONSUMER)
            resp_bulk(call->out, consumer_name(stream, group, pending.delivery.consumer));
        resp_integer(call->out, pending.delivery.time_ms);
        resp_integer(call->out, (int64_t)pending.delivery.count);
    }
}

static void reply_full_group(struct call *call, const struct stream *stream,
                             const struct group *group, size_t limit) {
    start_named_map(call, 7, group->name);
    put_progress(call, stream, group);
    put_pending(call, stream, group, ANY_CONSUMER, limit);

    struct group_walk walk;
    struct consumer consumer;
    consumer_walk_start(&walk, stream, group);
    resp_text(call->out, "consumers");
    resp_array(call->out, walk.left);
    while (consumer_walk_next(&walk, &consumer)) {
        start_named_map(call, 5, consumer.name);
        put_integer(call, "seen-time", consumer.state.seen_ms);
        put_integer(call, "active-time", consumer.state.active_ms);
        put_pending(call, stream, group, consumer.state.serial, limit);
    }
}

static void reply_full(struct call *call, const struct stream *stream, size_t limit) {
    resp_map(call->out, COMMON_FIELDS + 2);
    put_common_fields(call, stream);
    resp_text(call->out, "entries");
    reply_entries(call, stream, STREAM_EVERYTHING, STREAM_FORWARD, limit);

    struct group_walk walk;
    struct group group;
    group_walk_start(&walk, stream);
    resp_text(call->out, "groups");
    resp_array(call->out, walk.left);
    while (group_walk_next(&walk, &group))
        reply_full_group(call, stream, &group, limit);
}

static void run_stream(struct call *call) {
    struct stream_handle handle;
    if (!lookup_existing_stream(call, 2, LOOKUP_TO_READ, &handle))
        return;
    size_t options = call_argc(call) - 3;
    if (options == 0) {
        reply_outline(call, handle.stream);
        return;
    }
    bool has_count = options == 3 && argument_is(call, 4, "count");
    if (!argument_is(call, 3, "full") || (options > 1 && !has_count)) {
        reply_bad_subcommand(call);
        return;
    }
    int64_t count = FULL_DEFAULT_COUNT;
    if (has_count && !argument_integer(call, 5, &count))
        return;
    if (count < 0)
        count = FULL_DEFAULT_COUNT;
    reply_full(call, handle.stream, count ? (size_t)count : SIZE_MAX);
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "CONSUMERS <key> <group>",
        "    Describe each consumer of the group.",
        "GROUPS <key>",
        "    Describe each group of the stream.",
        "STREAM <key> [FULL [COUNT <count>]]",
        "    Describe the stream. FULL lists <count> of its entries and of each pending list.",
        NULL,
    };
    reply_help(call, lines);
}

static const struct command subcommands[] = {
    {"xinfo|consumers", run_consumers, 4, ROUTE_SHORT, CMD_READONLY, ACL_STREAM,
     .keys = {2, 2, 1, KEY_RO | KEY_ACCESS}, .group = "stream", .since = "5.0.0",
     .syntax = "key group", .summary = "Describes each consumer of a group."},
    {"xinfo|groups", run_groups, 3, ROUTE_SHORT, CMD_READONLY, ACL_STREAM,
     .keys = {2, 2, 1, KEY_RO | KEY_ACCESS}, .group = "stream", .since = "5.0.0", .syntax = "key",
     .summary = "Describes each consumer group of a stream."},
    {"xinfo|stream", run_stream, -3, ROUTE_SHORT, CMD_READONLY, ACL_STREAM,
     .keys = {2, 2, 1, KEY_RO | KEY_ACCESS}, .group = "stream", .since = "5.0.0",
     .syntax = "key [FULL [COUNT count:integer]]",
     .summary = "Describes a stream, in outline or in full."},
    {"xinfo|help", run_help, 2, ROUTE_SHORT, CMD_LOADING | CMD_STALE, ACL_STREAM, .group = "stream",
     .since = "5.0.0", .syntax = "", .summary = "Lists the subcommands of XINFO."},
    {0},
};

const struct command stream_info_family[] = {
    {"xinfo", NULL, -2, ROUTE_SHORT, .subcommands = subcommands, .group = "stream",
     .since = "5.0.0", .syntax = "", .summary = "Reports on a stream and its consumer groups."},
    {0},
};
