/* XREAD and XREADGROUP: reading on from a position in several streams, and waiting for more.
 *
 * Every stream and position is checked before any is served, so that an error changes nothing.
 */
#include "server/commands/blocking.h"
#include "server/commands/stream/access.h"
#include "server/commands/stream/families.h"
#include "server/commands/stream/terms.h"
#include "server/values/stream/progress.h"

/* The position ">". Redis takes the greatest ID to mean the same. */
#define UNDELIVERED STREAM_ID_MAX

struct reading {
    bool is_for_group;
    const struct slice *names; /* of the group and of the consumer */
    bool needs_no_ack;
    bool blocks;
    int64_t timeout_ms;
    size_t limit; /* for each stream */
    size_t first_key;
    size_t key_count;
    struct stream_id *positions; /* what is read comes after these */
};

/* ---- Arguments ---- */

static bool check_is_for_group(struct call *call, const struct reading *reading,
                               const char *option) {
    if (!reading->is_for_group)
        resp_error(call->out,
                   "ERR The %s option is only supported by XREADGROUP. You called XREAD instead.",
                   option);
    return reading->is_for_group;
}

/* Leaves `*index` at the option's last argument. */
static bool parse_option(struct call *call, size_t *index, struct reading *reading) {
    if (argument_is_option(call, *index, "block")) {
        if (call->is_scripted) {
            resp_error(call->out, "ERR %.*s command is not allowed with BLOCK option from scripts",
                       (int)call_arg(call, 0).len, call_arg(call, 0).data);
            return false;
        }
        reading->blocks = true;
        return argument_timeout_milliseconds(call, ++*index, &reading->timeout_ms);
    }
    if (argument_is_option(call, *index, "count")) {
        int64_t count;
        if (!argument_integer(call, ++*index, &count))
            return false;
        reading->limit = count > 0 ? (size_t)count : SIZE_MAX;
        return true;
    }
    if (argument_is(call, *index, "group") && *index + 2 < call_argc(call)) {
        reading->names = call->request.argv + *index + 1;
        *index += 2;
        return check_is_for_group(call, reading, "GROUP");
    }
    if (argument_is(call, *index, "noack")) {
        reading->needs_no_ack = true;
        return check_is_for_group(call, reading, "NOACK");
    }
    reply_syntax_error(call);
    return false;
}

static bool parse_reading(struct call *call, struct reading *reading) {
    size_t i = 1;
    for (; i < call_argc(call) && !argument_is_option(call, i, "streams"); i++)
        if (!parse_option(call, &i, reading))
            return false;
    if (i == call_argc(call)) {
        reply_syntax_error(call);
        return false;
    }
    reading->first_key = i + 1;
    size_t rest = call_argc(call) - reading->first_key;
    reading->key_count = rest / 2;
    if (rest % 2) {
        resp_error(call->out,
                   "ERR Unbalanced '%s' list of streams: for each stream key an ID or '%c' must be "
                   "specified.",
                   call->request.command->name, reading->is_for_group ? '>' : '$');
        return false;
    }
    if (reading->is_for_group && reading->names == NULL) {
        resp_error(call->out, "ERR Missing GROUP option for XREADGROUP");
        return false;
    }
    return true;
}

static bool parse_position(struct call *call, size_t index, const struct stream *stream,
                           struct stream_id *position) {
    if (argument_is(call, index, ">")) {
        resp_error(call->out, "ERR The > ID can be specified only when calling XREADGROUP using "
                              "the GROUP <group> <consumer> option.");
        return false;
    }
    *position = stream ? stream->last_id : STREAM_ID_MIN;
    return argument_is(call, index, "$") || argument_id(call, index, position);
}

static bool parse_group_position(struct call *call, size_t index, struct stream_id *position) {
    if (argument_is(call, index, "$")) {
        resp_error(call->out,
                   "ERR The $ ID is meaningless in the context of XREADGROUP: you want to read the "
                   "history of this consumer by specifying a proper ID, or use the > ID to get new "
                   "messages. The $ ID would just return an empty result set.");
        return false;
    }
    *position = UNDELIVERED;
    return argument_is(call, index, ">") || argument_id(call, index, position);
}

static bool check_stream(struct call *call, const struct reading *reading, size_t nth) {
    size_t id_index = reading->first_key + reading->key_count + nth;
    struct stream_handle handle;
    if (!lookup_stream(call, reading->first_key + nth, LOOKUP_TO_READ, &handle))
        return false;
    if (!reading->is_for_group)
        return parse_position(call, id_index, handle.stream, &reading->positions[nth]);

    struct group group;
    if (handle.stream && group_find(handle.stream, reading->names[0], &group))
        return parse_group_position(call, id_index, &reading->positions[nth]);
    reply_no_key_or_group(call, handle.key.name, reading->names[0],
                          " in XREADGROUP with GROUP option");
    return false;
}

/* A woken XREAD keeps the positions that "$" stood for when it was sent. */
static bool find_positions(struct call *call, struct reading *reading) {
    size_t size = reading->key_count * sizeof *reading->positions;
    reading->positions = stm_scratch(call->txn, size);
    if (call->is_woken && !reading->is_for_group) {
        memcpy(reading->positions, call->wait_state.data, size);
        return true;
    }
    for (size_t nth = 0; nth < reading->key_count; nth++)
        if (!check_stream(call, reading, nth))
            return false;
    return true;
}

/* ---- Serving one stream ---- */

static bool has_entries_after(const struct stream *stream, struct stream_id id) {
    return stream_id_less(id, stream->last_id) &&
           stream_id_less(id, stream_edge_id(stream, STREAM_BACKWARD));
}

/* `id` is not the greatest. */
static struct stream_range range_after(struct stream_id id) {
    stream_id_increment(&id);
    return (struct stream_range){id, STREAM_ID_MAX};
}

static void reply_stream_name(struct call *call, struct slice name) {
    if (call->out->version == RESP2)
        resp_array(call->out, 2);
    resp_bulk(call->out, name);
}

/* This and serve_group() return whether they added the stream to the reply. */
static bool serve(struct call *call, const struct reading *reading, size_t nth) {
    struct stm_key key = call_key(call, reading->first_key + nth);
    const struct stm_entry *entry = lookup_any(call, &key, LOOKUP_TO_READ);
    if (entry == NULL || value_type_of(entry) != TYPE_STREAM)
        return false;
    const struct stream *stream = (const struct stream *)stm_entry_object(entry);
    if (!has_entries_after(stream, reading->positions[nth]))
        return false;
    reply_stream_name(call, key.name);
    reply_entries(call, stream, range_after(reading->positions[nth]), STREAM_FORWARD,
                  reading->limit);
    return true;
}

static void deliver_new(struct call *call, const struct reading *reading,
                        const struct stream_handle *handle, struct group *group,
                        struct consumer *consumer) {
    struct stream *stream = handle->edited;
    struct delivery delivery = {consumer->state.serial, stm_now(call->txn), 1};
    struct stream_id first = stream_edge_id(stream, STREAM_FORWARD);
    struct stream_reader reader;
    struct stream_entry entry;
    size_t start = call->out->buffer.len;
    size_t count = 0;
    stream_reader_start(&reader, stream, range_after(group->state.last_delivered), STREAM_FORWARD);
    for (; count < reading->limit && stream_reader_next(&reader, &entry); count++) {
        progress_advance(stream, first, group, entry.id);
        reply_entry(call, entry);
        if (!reading->needs_no_ack) {
            struct pending pending = {entry.id, delivery};
            pending_save(stream, group, &pending);
            record_delivery(call, handle, group, reading->names[1], &pending);
            consumer->state.active_ms = delivery.time_ms;
        }
    }
    resp_array_at(call->out, start, count);
    group_save(stream, group);
    record_position(call, handle, group);
}

static void deliver_again(struct call *call, const struct stream_handle *handle,
                          const struct group *group, const struct consumer *consumer,
                          struct pending *pending) {
    struct stream *stream = handle->edited;
    struct stream_entry entry;
    if (!stream_find(stream, pending->id, &entry)) {
        resp_array(call->out, 2);
        reply_id(call, pending->id);
        resp_null_array(call->out);
        return;
    }
    reply_entry(call, entry);
    pending->delivery.time_ms = stm_now(call->txn);
    pending->delivery.count++;
    pending_save(stream, group, pending);
    record_delivery(call, handle, group, consumer->name, pending);
}

/* The walk is over the consumer's holdings, which a delivery to the same consumer leaves alone. */
static void deliver_history(struct call *call, size_t limit, const struct stream_handle *handle,
                            const struct group *group, const struct consumer *consumer,
                            struct stream_id after) {
    struct group_walk walk;
    struct pending pending;
    pending_walk_start(&walk, handle->stream, group, consumer->state.serial, range_after(after));
    group_walk_limit(&walk, limit);
    resp_array(call->out, walk.left);
    while (pending_walk_next(&walk, &pending))
        deliver_again(call, handle, group, consumer, &pending);
}

static bool serve_group(struct call *call, const struct reading *reading, size_t nth) {
    struct stream_handle handle;
    struct group group;
    lookup_stream(call, reading->first_key + nth, LOOKUP_TO_READ, &handle);
    struct stream *stream = edit_stream(call, &handle);
    group_find(stream, reading->names[0], &group);
    struct consumer consumer = meet_consumer(call, &handle, &group, reading->names[1]);

    struct stream_id position = reading->positions[nth];
    bool wants_history = !stream_id_equal(position, UNDELIVERED);
    bool is_served = wants_history || has_entries_after(stream, group.state.last_delivered);
    if (is_served) {
        reply_stream_name(call, handle.key.name);
        if (wants_history)
            deliver_history(call, reading->limit, &handle, &group, &consumer, position);
        else
            deliver_new(call, reading, &handle, &group, &consumer);
    }
    consumer_save(stream, &group, &consumer);
    return is_served;
}

/* ---- The commands ---- */

static bool wait_for_entries(struct call *call, const struct reading *reading) {
    struct slice positions = {(const char *)reading->positions,
                              reading->key_count * sizeof *reading->positions};
    return call_block(call, &(struct wait){reading->first_key, reading->key_count, TYPE_STREAM,
                                           reading->timeout_ms, positions});
}

static void read_streams(struct call *call, bool is_for_group) {
    struct reading reading = {.is_for_group = is_for_group, .limit = SIZE_MAX};
    if (!parse_reading(call, &reading) || !find_positions(call, &reading))
        return;

    size_t start = call->out->buffer.len;
    size_t served = 0;
    for (size_t nth = 0; nth < reading.key_count; nth++)
        served += is_for_group ? serve_group(call, &reading, nth) : serve(call, &reading, nth);

    if (served > 0) {
        /* RESP3 has a map where RESP2 has an array of pairs, and only the first byte differs. */
        resp_array_at(call->out, start, served);
        if (call->out->version == RESP3)
            call->out->buffer.data[start] = '%';
    } else if (!reading.blocks || !wait_for_entries(call, &reading)) {
        resp_null_array(call->out);
    }
}

static void run_xread(struct call *call) {
    read_streams(call, false);
}

static void run_xreadgroup(struct call *call) {
    read_streams(call, true);
}

const struct command stream_reads_family[] = {
    {"xread", run_xread, -4, ROUTE_SHORT, CMD_READONLY | CMD_BLOCKING, ACL_STREAM,
     .moving_keys = {KEYS_AFTER_STREAMS, 1, KEY_RO | KEY_ACCESS}, .group = "stream",
     .since = "5.0.0",
     .syntax = "[COUNT count:integer] [BLOCK milliseconds:integer] (STREAMS key... id...)",
     .summary = "Gives the entries that follow an ID in each stream, or waits for some."},
    {"xreadgroup", run_xreadgroup, -7, ROUTE_SHORT, CMD_WRITE | CMD_BLOCKING, ACL_STREAM,
     .moving_keys = {KEYS_AFTER_STREAMS, 4, KEY_RO | KEY_ACCESS}, .group = "stream",
     .since = "5.0.0",
     .syntax = "(GROUP group consumer) [COUNT count:integer] [BLOCK milliseconds:integer] [NOACK] "
               "(STREAMS key... id...)",
     .summary = "Gives a consumer its group's next entries, or its own pending ones. It can wait."},
    {0},
};
