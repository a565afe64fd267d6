/* XGROUP: making, moving and removing groups and consumers. */
#include "server/commands/blocking.h"
#include "server/commands/stream/access.h"
#include "server/commands/stream/families.h"
#include "server/commands/stream/terms.h"

enum {
    CREATE_MAX_ARGUMENTS = 8,
    SETID_MAX_ARGUMENTS = 7,
};

struct options {
    bool makes_stream;
    int64_t entries_read;
};

static bool parse_options(struct call *call, bool is_create, struct options *options) {
    *options = (struct options){.entries_read = ENTRIES_READ_UNKNOWN};
    for (size_t i = 5; i < call_argc(call); i++) {
        if (is_create && argument_is(call, i, "mkstream")) {
            options->makes_stream = true;
        } else if (!argument_is_option(call, i, "entriesread")) {
            reply_bad_subcommand(call);
            return false;
        } else if (!argument_integer(call, ++i, &options->entries_read)) {
            return false;
        } else if (options->entries_read < ENTRIES_READ_UNKNOWN) {
            resp_error(call->out, "ERR value for ENTRIESREAD must be positive or -1");
            return false;
        }
    }
    return true;
}

static bool check_argument_count(struct call *call, size_t most) {
    if (call_argc(call) > most)
        reply_bad_subcommand(call);
    return call_argc(call) <= most;
}

static bool open_stream(struct call *call, bool may_be_absent, struct stream_handle *handle) {
    if (!lookup_stream(call, 2, LOOKUP_TO_WRITE, handle))
        return false;
    if (handle->stream || may_be_absent)
        return true;
    resp_error(call->out,
               "ERR The XGROUP subcommand requires the key to exist. Note that for CREATE you may "
               "want to use the MKSTREAM option to create an empty stream automatically.");
    return false;
}

static bool open_group(struct call *call, struct stream_handle *handle, struct group *group) {
    return open_stream(call, false, handle) && lookup_subcommand_group(call, handle, group);
}

static void run_create(struct call *call) {
    struct options options;
    struct stream_handle handle;
    if (!parse_options(call, true, &options) || !open_stream(call, options.makes_stream, &handle) ||
        !check_argument_count(call, CREATE_MAX_ARGUMENTS))
        return;
    struct stream_id id = handle.stream ? handle.stream->last_id : STREAM_ID_MIN;
    if (!argument_is(call, 4, "$") && !argument_id(call, 4, &id))
        return;

    struct group group;
    if (handle.stream && group_find(handle.stream, call_arg(call, 3), &group)) {
        resp_error(call->out, "BUSYGROUP Consumer Group name already exists");
        return;
    }
    group = (struct group){call_arg(call, 3),
                           {.last_delivered = id, .entries_read = options.entries_read}};
    group_save(edit_stream(call, &handle), &group);
    call_notify(call, EVENT_STREAM, "xgroup-create", &handle.key);
    resp_ok(call->out);
}

static void run_setid(struct call *call) {
    struct options options;
    struct stream_handle handle;
    struct group group;
    if (!parse_options(call, false, &options) || !open_group(call, &handle, &group) ||
        !check_argument_count(call, SETID_MAX_ARGUMENTS))
        return;
    struct stream_id id = handle.stream->last_id;
    if (!argument_is(call, 4, "$") && !argument_id_or_extreme(call, 4, &id))
        return;

    group.state.last_delivered = id;
    group.state.entries_read = options.entries_read;
    group_save(edit_stream(call, &handle), &group);
    call_notify(call, EVENT_STREAM, "xgroup-setid", &handle.key);
    resp_ok(call->out);
}

static void run_destroy(struct call *call) {
    struct stream_handle handle;
    struct group group;
    if (!open_stream(call, false, &handle))
        return;
    bool exists = group_find(handle.stream, call_arg(call, 3), &group);
    if (exists) {
        group_destroy(edit_stream(call, &handle), &group);
        call_notify(call, EVENT_STREAM, "xgroup-destroy", &handle.key);
        call_signal_ready(call, &handle.key);
    }
    resp_integer(call->out, exists);
}

static void run_createconsumer(struct call *call) {
    struct stream_handle handle;
    struct group group;
    struct consumer consumer;
    if (!open_group(call, &handle, &group))
        return;
    bool is_new = !consumer_find(handle.stream, &group, call_arg(call, 4), &consumer);
    if (is_new) {
        consumer = meet_consumer(call, &handle, &group, call_arg(call, 4));
        consumer_save(edit_stream(call, &handle), &group, &consumer);
    }
    resp_integer(call->out, is_new);
}

static void run_delconsumer(struct call *call) {
    struct stream_handle handle;
    struct group group;
    struct consumer consumer;
    if (!open_group(call, &handle, &group))
        return;
    size_t pending = 0;
    if (consumer_find(handle.stream, &group, call_arg(call, 4), &consumer)) {
        pending = consumer_destroy(edit_stream(call, &handle), &group, &consumer);
        call_notify(call, EVENT_STREAM, "xgroup-delconsumer", &handle.key);
    }
    resp_integer(call->out, (int64_t)pending);
}

static void run_help(struct call *call) {
    static const char *const lines[] = {
        "CREATE <key> <group> <id|$> [MKSTREAM] [ENTRIESREAD <count>]",
        "    Make a group that reads on from the ID. MKSTREAM makes the stream if it is absent.",
        "CREATECONSUMER <key> <group> <consumer>",
        "    Add a consumer to the group.",
        "DELCONSUMER <key> <group> <consumer>",
        "    Remove a consumer, and forget its pending entries.",
        "DESTROY <key> <group>",
        "    Remove the group, with its consumers and pending entries.",
        "SETID <key> <group> <id|$> [ENTRIESREAD <count>]",
        "    Have the group read on from the ID.",
        NULL,
    };
    reply_help(call, lines);
}

static const struct command subcommands[] = {
    {"xgroup|create", run_create, -5, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM, ACL_STREAM,
     .keys = {2, 2, 1, KEY_RW | KEY_INSERT}, .group = "stream", .since = "5.0.0",
     .syntax = "key group (id|$) [MKSTREAM] [ENTRIESREAD entries-read:integer]",
     .summary = "Makes a consumer group that reads on from an ID."},
    {"xgroup|setid", run_setid, -5, ROUTE_SHORT, CMD_WRITE, ACL_STREAM,
     .keys = {2, 2, 1, KEY_RW | KEY_UPDATE}, .group = "stream", .since = "5.0.0",
     .syntax = "key group (id|$) [ENTRIESREAD entries-read:integer]",
     .summary = "Has a consumer group read on from another ID."},
    {"xgroup|destroy", run_destroy, 4, ROUTE_SHORT, CMD_WRITE, ACL_STREAM,
     .keys = {2, 2, 1, KEY_RW | KEY_DELETE}, .group = "stream", .since = "5.0.0",
     .syntax = "key group", .summary = "Removes a group, its consumers and its pending entries."},
    {"xgroup|createconsumer", run_createconsumer, 5, ROUTE_SHORT, CMD_WRITE | CMD_DENYOOM,
     ACL_STREAM, .keys = {2, 2, 1, KEY_RW | KEY_INSERT}, .group = "stream", .since = "6.2.0",
     .syntax = "key group consumer", .summary = "Adds a consumer to a group."},
    {"xgroup|delconsumer", run_delconsumer, 5, ROUTE_SHORT, CMD_WRITE, ACL_STREAM,
     .keys = {2, 2, 1, KEY_RW | KEY_DELETE}, .group = "stream", .since = "5.0.0",
     .syntax = "key group consumer", .summary = "Removes a consumer and its pending entries."},
    {"xgroup|help", run_help, 2, ROUTE_SHORT, CMD_LOADING | CMD_STALE, ACL_STREAM,
     .group = "stream", .since = "5.0.0", .syntax = "",
     .summary = "Lists the subcommands of XGROUP."},
    {0},
};

const struct command stream_groups_family[] = {
    {"xgroup", NULL, -2, ROUTE_SHORT, .subcommands = subcommands, .group = "stream",
     .since = "5.0.0", .syntax = "", .summary = "Manages a stream's consumer groups."},
    {0},
};
