/* Reading a stream: its nodes, its counters, and its groups. A node is a base ID and a listpack:
 *
 *     node    live | deleted | name count | names | 0 | entries
 *     entry   flags | ms | seq | values, or a count and names with values | its element count
 *
 * IDs are relative to the base. An entry has only values if it shares the node's names.
 */
#include "server/storage/rdb/decode.h"
#include "server/storage/rdb/listpack.h"
#include "server/values/stream/progress.h"

enum {
    RAW_ID_BYTES = 16
};

static struct stream_id id_of_raw(const char *raw) {
    return (struct stream_id){sortable_load(raw), sortable_load(raw + RAW_ID_BYTES / 2)};
}

static struct stream_id read_id(struct rdb_input *input) {
    uint64_t ms = input_length(input);
    return (struct stream_id){ms, input_length(input)};
}

/* ---- Entries ---- */

/* It becomes one chunk, since trimming shows where nodes end. Deleted entries are left out. */
struct node {
    struct listpack_reader reader;
    struct chunk_draft *draft;
    struct stream_id base;
    struct stream_id last_id; /* of a live entry, in this node or an earlier one */
    uint64_t name_count;
    uint64_t deleted;
};

static bool require(const struct node *node, bool holds) {
    return input_require(node->reader.input, holds, "a stream has a damaged node");
}

static void read_strings(struct node *node, uint64_t count, bool keeps) {
    for (; count > 0 && input_is_sound(node->reader.input); count--) {
        struct pack_element string = listpack_take(&node->reader);
        if (keeps)
            chunk_draft_add(node->draft, string);
    }
}

static void read_entry(struct node *node) {
    struct listpack_reader *reader = &node->reader;
    size_t first = reader->count;
    int64_t flags = listpack_integer(reader);
    bool shares_names = flags & RDB_ENTRY_SHARES_NAMES;
    bool is_live = !(flags & RDB_ENTRY_DELETED);
    struct stream_id id = node->base;
    id.ms += (uint64_t)listpack_integer(reader);
    id.seq += (uint64_t)listpack_integer(reader);
    uint64_t fields = shares_names ? node->name_count : (uint64_t)listpack_integer(reader);
    if (!require(node, fields > 0 && fields < reader->rest.len))
        return;

    if (is_live) {
        input_require(reader->input,
                      stream_id_less(node->last_id, id) && !stream_id_less(id, node->base),
                      "a stream's entries are out of order");
        node->last_id = id;
        chunk_draft_begin_entry(node->draft, id, fields, shares_names);
    }
    read_strings(node, shares_names ? fields : 2 * fields, is_live);
    if (is_live)
        chunk_draft_end_entry(node->draft);
    node->deleted += !is_live;
    size_t elements = reader->count - first;
    require(node, (size_t)listpack_integer(reader) == elements);
}

static void read_node(struct rdb_input *input, struct stream *stream, struct chunk_draft *draft) {
    struct node node = {{input}, draft, .last_id = stream->last_id};
    struct slice base = input_passing_string(input);
    if (!require(&node, base.len == RAW_ID_BYTES))
        return;
    node.base = id_of_raw(base.data);
    node.reader = listpack_open(input, input_passing_string(input));
    uint64_t live = (uint64_t)listpack_integer(&node.reader);
    uint64_t deleted = (uint64_t)listpack_integer(&node.reader);
    node.name_count = (uint64_t)listpack_integer(&node.reader);

    chunk_draft_start(draft, node.name_count);
    read_strings(&node, node.name_count, true);
    require(&node, listpack_integer(&node.reader) == 0);
    while (listpack_has_more(&node.reader))
        read_entry(&node);
    listpack_close(&node.reader);
    if (require(&node, draft->header.live == live && node.deleted == deleted) && live > 0 &&
        !stream_append_chunk(stream, draft))
        input_fail(input, RDB_FAULT_UNSUPPORTED, "a stream has a node of 2 GiB or more");
}

static void read_counters(struct rdb_input *input, enum rdb_type type, struct stream *stream) {
    input_length(input); /* a count of entries, which an early Redis could get wrong for good */
    struct stream_id last_id = read_id(input);
    input_require(input, !stream_id_less(last_id, stream->last_id),
                  "a stream has an entry beyond its last ID");
    stream->last_id = last_id;
    if (type == RDB_STREAM_1)
        return;
    read_id(input); /* of the first entry, which is never stored apart here */
    stream->max_deleted_id = read_id(input);
    stream->entries_added = input_length(input);
}

/* ---- Groups ---- */

/* Commands subtract it from the present, which one from before 1970 could overflow. */
static int64_t read_time(struct rdb_input *input) {
    int64_t time_ms = input_integer(input, 8);
    return time_ms < 0 ? 0 : time_ms;
}

/* Until a consumer claims them, they belong to the serial number that none has. */
static uint64_t read_pending(struct rdb_input *input, struct stream *stream,
                             const struct group *group) {
    uint64_t count = input_length(input);
    for (uint64_t i = 0; i < count && input_is_sound(input); i++) {
        struct pending pending = {id_of_raw(input_take(input, RAW_ID_BYTES)), {ANY_CONSUMER}};
        pending.delivery.time_ms = read_time(input);
        pending.delivery.count = input_length(input);
        if (input_require(input, !pending_find(stream, group, pending.id, &(struct pending){0}),
                          "a stream's group has a pending entry twice"))
            pending_save(stream, group, &pending);
    }
    return count;
}

/* Takes the next of the times that came in an auxiliary field, if there is one. */
static void take_active_time(struct slice *times, int64_t *active_ms) {
    const char *space = memchr(times->data, ' ', times->len);
    if (space == NULL)
        return;
    size_t len = (size_t)(space - times->data);
    int64_t time_ms;
    if (number_parse((struct slice){times->data, len}, &time_ms))
        *active_ms = time_ms;
    *times = (struct slice){space + 1, times->len - len - 1};
}

/* Returns how many pending entries it holds. */
static uint64_t read_consumer(struct rdb_input *input, enum rdb_type type, struct stream *stream,
                              const struct group *group, struct slice *active_times) {
    struct consumer consumer = {input_string(input)};
    consumer.state.seen_ms = read_time(input);
    consumer.state.active_ms =
        type == RDB_STREAM_3 ? input_integer(input, 8) : consumer.state.seen_ms;
    take_active_time(active_times, &consumer.state.active_ms);
    if (consumer.state.active_ms < 0)
        consumer.state.active_ms = NEVER_ACTIVE;
    if (!input_require(input, !consumer_find(stream, group, consumer.name, &(struct consumer){0}),
                       "a stream's group has a consumer twice"))
        return 0;
    consumer_save(stream, group, &consumer);

    uint64_t count = input_length(input);
    for (uint64_t i = 0; i < count; i++) {
        struct pending pending;
        struct stream_id id = id_of_raw(input_take(input, RAW_ID_BYTES));
        if (!input_require(input,
                           pending_find(stream, group, id, &pending) &&
                               pending.delivery.consumer == ANY_CONSUMER,
                           "a stream's consumer holds an entry that is not pending for it"))
            return 0;
        pending.delivery.consumer = consumer.state.serial;
        pending_save(stream, group, &pending);
    }
    return count;
}

static void read_group(struct rdb_input *input, enum rdb_type type, struct stream *stream,
                       struct slice *active_times) {
    struct group group = {input_string(input), {.entries_read = ENTRIES_READ_UNKNOWN}};
    group.state.last_delivered = read_id(input);
    int64_t lag;
    if (type != RDB_STREAM_1)
        group.state.entries_read = (int64_t)input_length(input);
    else if (progress_lag(stream, &group, &lag))
        group.state.entries_read = (int64_t)stream->entries_added - lag;
    if (!input_require(input, !group_find(stream, group.name, &(struct group){0}),
                       "a stream has a group twice"))
        return;
    group_save(stream, &group);

    uint64_t unclaimed = read_pending(input, stream, &group);
    for (uint64_t left = input_length(input); left > 0 && input_is_sound(input); left--)
        unclaimed -= read_consumer(input, type, stream, &group, active_times);
    input_require(input, unclaimed == 0, "a stream has a pending entry that no consumer holds");
}

void decode_stream(struct rdb_decoder *decoder, enum rdb_type type, struct rdb_value *value) {
    struct rdb_input *input = &decoder->input;
    struct stream empty = stream_empty();
    value->stream = (struct stream *)empty.object.type->copy(&empty.object);
    struct chunk_draft draft = {0};
    for (uint64_t left = input_length(input); left > 0 && input_is_sound(input); left--)
        read_node(input, value->stream, &draft);
    buffer_free(&draft.bytes);
    read_counters(input, type, value->stream);

    struct slice active_times = buffer_slice(&decoder->active_times);
    for (uint64_t left = input_length(input); left > 0 && input_is_sound(input); left--)
        read_group(input, type, value->stream, &active_times);
    buffer_free(&decoder->active_times);
}
