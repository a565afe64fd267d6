/* Writing a stream, a node for each chunk. decode_stream.c has the layout. */
#include "server/storage/rdb/encode.h"
#include "server/storage/rdb/listpack.h"
#include "server/values/stream/group.h"

static void write_id(struct rdb_output *output, struct stream_id id) {
    output_length(output, id.ms);
    output_length(output, id.seq);
}

static void write_raw_id(struct rdb_output *output, struct stream_id id) {
    char raw[sizeof id];
    sortable_store(raw, id.ms);
    sortable_store(raw + sizeof id.ms, id.seq);
    output_bytes(output, (struct slice){raw, sizeof raw});
}

/* ---- Entries ---- */

static void add_number(struct listpack_writer *node, uint64_t number) {
    listpack_add(node, pack_integer((int64_t)number));
}

static void add_entry(struct listpack_writer *node, struct stream_id base,
                      struct stream_entry entry) {
    size_t first = node->count;
    bool shares_names = entry.shared_names != NULL;
    add_number(node, shares_names ? RDB_ENTRY_SHARES_NAMES : 0);
    add_number(node, entry.id.ms - base.ms);
    add_number(node, entry.id.seq - base.seq);
    if (!shares_names)
        add_number(node, entry.field_count);
    for (size_t i = 0; i < entry.field_count; i++) {
        struct pack_element name;
        struct pack_element value;
        stream_entry_take(&entry, &name, &value);
        if (!shares_names)
            listpack_add(node, name);
        listpack_add(node, value);
    }
    add_number(node, node->count - first);
}

/* Deleted entries are left out. */
static struct slice make_node(struct listpack_writer *node, const struct chunk *chunk) {
    listpack_start(node);
    add_number(node, chunk->header.live);
    add_number(node, 0);
    add_number(node, chunk->header.name_count);
    const char *names = chunk->bytes.data + sizeof chunk->header;
    for (uint32_t i = 0; i < chunk->header.name_count; i++) {
        struct pack_element name;
        names = pack_read(names, &name);
        listpack_add(node, name);
    }
    add_number(node, 0);

    for (size_t offset = chunk->header.first_live; offset < chunk->bytes.len;) {
        struct stream_entry entry;
        chunk_next(chunk, &offset, &entry);
        if (!entry.is_deleted)
            add_entry(node, chunk->base, entry);
    }
    return listpack_finish(node);
}

static void write_nodes(struct rdb_output *output, const struct tree *chunks) {
    struct listpack_writer node = {0};
    struct tree_cursor cursor;
    struct tree_record record;
    output_length(output, chunks->count);
    for (tree_seek(chunks, 0, &cursor); !output->has_failed && tree_next(&cursor, &record);) {
        struct chunk chunk = chunk_open(&record);
        output_length(output, sizeof chunk.base);
        write_raw_id(output, chunk.base);
        output_string(output, make_node(&node, &chunk));
    }
    buffer_free(&node.bytes);
}

/* ---- Groups ---- */

/* The group's own list has the deliveries, and a consumer's only IDs. */
static void write_pending(struct rdb_output *output, const struct stream *stream,
                          const struct group *group, uint64_t consumer) {
    struct group_walk walk;
    struct pending pending;
    pending_walk_start(&walk, stream, group, consumer, STREAM_EVERYTHING);
    output_length(output, walk.left);
    while (!output->has_failed && pending_walk_next(&walk, &pending)) {
        write_raw_id(output, pending.id);
        if (consumer == ANY_CONSUMER) {
            output_integer(output, (uint64_t)pending.delivery.time_ms, 8);
            output_length(output, pending.delivery.count);
        }
    }
}

static void write_group(struct rdb_output *output, const struct stream *stream,
                        const struct group *group) {
    output_string(output, group->name);
    write_id(output, group->state.last_delivered);
    output_length(output, (uint64_t)group->state.entries_read);
    write_pending(output, stream, group, ANY_CONSUMER);

    struct group_walk walk;
    consumer_walk_start(&walk, stream, group);
    output_length(output, walk.left);
    for (struct consumer consumer; consumer_walk_next(&walk, &consumer);) {
        output_string(output, consumer.name);
        output_integer(output, (uint64_t)consumer.state.seen_ms, 8);
        write_pending(output, stream, group, consumer.state.serial);
    }
}

void encode_stream(struct rdb_output *output, const struct stream *stream) {
    write_nodes(output, &stream->trees[STREAM_CHUNKS]);
    output_length(output, stream->length);
    write_id(output, stream->last_id);
    write_id(output, stream_edge_id(stream, STREAM_FORWARD));
    write_id(output, stream->max_deleted_id);
    output_length(output, stream->entries_added);

    struct group_walk walk;
    group_walk_start(&walk, stream);
    output_length(output, walk.left);
    for (struct group group; group_walk_next(&walk, &group);)
        write_group(output, stream, &group);
}

void encode_active_times(struct rdb_output *output, const struct stream *stream) {
    struct buffer times = {0};
    bool is_needed = false;
    struct group_walk groups;
    group_walk_start(&groups, stream);
    for (struct group group; group_walk_next(&groups, &group);) {
        struct group_walk consumers;
        consumer_walk_start(&consumers, stream, &group);
        for (struct consumer consumer; consumer_walk_next(&consumers, &consumer);) {
            buffer_printf(&times, "%lld ", (long long)consumer.state.active_ms);
            is_needed |= consumer.state.active_ms != consumer.state.seen_ms;
        }
    }
    if (is_needed)
        output_aux(output, slice_of(RDB_AUX_ACTIVE_TIMES), buffer_slice(&times));
    buffer_free(&times);
}
