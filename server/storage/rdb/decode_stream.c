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
    RAW_ID_BYTES = 16,

    /* Shared names are compared again for each entry, so this bounds the time that a node takes.
     * It needs over a thousand entries in one node, with names of ten kilobytes. */
    NODE_MOST_EXPANSION = 1024,
};

static struct stream_id id_of_raw(const char *raw) {
    return (struct stream_id){sortable_load(raw), sortable_load(raw + RAW_ID_BYTES / 2)};
}

static struct stream_id read_id(struct rdb_input *input) {
    uint64_t ms = input_length(input);
    return (struct stream_id){ms, input_length(input)};
}

/* ---- Entries ---- */

struct node {
    struct rdb_input *input;
    struct stream *stream;
    struct listpack_reader reader;
    struct stream_id base;
    struct buffer *strings; /* the node's names, and then one entry's names and values */
    size_t name_count;
    uint64_t bytes_allowed;
    uint64_t live;
    uint64_t deleted;
    bool has_shared_names; /* a live entry has */
};

static bool require(const struct node *node, bool holds) {
    return input_require(node->input, holds, "a stream has a damaged node");
}

/* Chunks end where nodes do, as trimming shows. One also starts at the first entry with the node's
 * names, since a chunk keeps only its first entry's: otherwise each might store them again. */
static void append(struct node *node, struct stream_id id, bool shares_names) {
    struct stream_addition addition = {id, strings_of(node->strings) + node->name_count,
                                       strings_count(node->strings) - node->name_count};
    for (size_t i = 0; i < addition.string_count; i++)
        addition.string_bytes += addition.strings[i].len;
    if (addition.string_bytes > node->bytes_allowed || addition.string_bytes > CHUNK_MAX_BYTES)
        input_fail(node->input, RDB_FAULT_UNSUPPORTED, "a stream's node expands too far");
    if (!input_require(node->input,
                       stream_id_less(node->stream->last_id, id) && !stream_id_less(id, node->base),
                       "a stream's entries are out of order"))
        return;

    bool starts_chunk = node->live == 0 || (shares_names && !node->has_shared_names);
    stream_append(node->stream, &addition, (struct chunk_limits){.entries = starts_chunk});
    node->bytes_allowed -= addition.string_bytes;
    node->has_shared_names |= shares_names;
    node->live++;
}

static void read_entry(struct node *node) {
    struct listpack_reader *reader = &node->reader;
    size_t first = reader->count;
    int64_t flags = listpack_integer(reader);
    bool shares_names = flags & RDB_ENTRY_SHARES_NAMES;
    struct stream_id id = node->base;
    id.ms += (uint64_t)listpack_integer(reader);
    id.seq += (uint64_t)listpack_integer(reader);
    int64_t fields = shares_names ? (int64_t)node->name_count : listpack_integer(reader);

    node->strings->len = node->name_count * sizeof(struct slice);
    for (int64_t i = 0; i < fields && input_is_sound(node->input); i++) {
        strings_add(node->strings,
                    shares_names ? strings_of(node->strings)[i] : listpack_string(reader));
        strings_add(node->strings, listpack_string(reader));
    }
    size_t elements = reader->count - first;
    if (!require(node, (size_t)listpack_integer(reader) == elements && fields > 0))
        return;
    if (flags & RDB_ENTRY_DELETED)
        node->deleted++;
    else
        append(node, id, shares_names);
}

static void read_node(struct rdb_input *input, struct rdb_value *value) {
    struct slice base = input_string(input);
    struct slice bytes = input_string(input);
    struct node node = {input, value->stream, listpack_open(input, bytes),
                        .strings = &value->strings,
                        .bytes_allowed = (uint64_t)bytes.len * NODE_MOST_EXPANSION};
    if (!require(&node, base.len == RAW_ID_BYTES))
        return;
    node.base = id_of_raw(base.data);
    uint64_t live = (uint64_t)listpack_integer(&node.reader);
    uint64_t deleted = (uint64_t)listpack_integer(&node.reader);
    node.name_count = (size_t)listpack_integer(&node.reader);

    node.strings->len = 0;
    for (size_t i = 0; i < node.name_count && input_is_sound(input); i++)
        strings_add(node.strings, listpack_string(&node.reader));
    require(&node, listpack_integer(&node.reader) == 0);
    while (node.reader.rest.len && input_is_sound(input))
        read_entry(&node);
    listpack_next(&node.reader, &(struct pack_element){0}); /* which checks its count */
    require(&node, node.live == live && node.deleted == deleted);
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

/* Until a consumer claims them, they belong to the serial number that none has. */
static uint64_t read_pending(struct rdb_input *input, struct stream *stream,
                             const struct group *group) {
    uint64_t count = input_length(input);
    for (uint64_t i = 0; i < count && input_is_sound(input); i++) {
        struct pending pending = {id_of_raw(input_take(input, RAW_ID_BYTES)), {ANY_CONSUMER}};
        pending.delivery.time_ms = input_integer(input, 8);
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
    consumer.state.seen_ms = input_integer(input, 8);
    consumer.state.active_ms =
        type == RDB_STREAM_3 ? input_integer(input, 8) : consumer.state.seen_ms;
    take_active_time(active_times, &consumer.state.active_ms);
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
    for (uint64_t left = input_length(input); left > 0 && input_is_sound(input); left--)
        read_node(input, value);
    read_counters(input, type, value->stream);

    struct slice active_times = buffer_slice(&decoder->active_times);
    for (uint64_t left = input_length(input); left > 0 && input_is_sound(input); left--)
        read_group(input, type, value->stream, &active_times);
    buffer_free(&decoder->active_times);
}
