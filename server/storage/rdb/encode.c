#include "server/storage/rdb/encode.h"

#include "server/storage/rdb/listpack.h"
#include "server/values/hash/hash.h"
#include "server/values/list/list.h"
#include "server/values/set/set.h"
#include "server/values/zset/zset.h"

enum {
    LIST_NODE_BYTES = 8000 /* just within what Redis allows by default */
};

enum rdb_type encode_type_of(const struct stm_entry *entry, int64_t cutoff_ms) {
    static const enum rdb_type types[VALUE_TYPES] = {
        [TYPE_STRING] = RDB_STRING, [TYPE_LIST] = RDB_LIST_OF_LISTPACKS,
        [TYPE_SET] = RDB_SET,       [TYPE_ZSET] = RDB_ZSET,
        [TYPE_HASH] = RDB_HASH,     [TYPE_STREAM] = RDB_STREAM_2,
    };
    struct hash hash;
    if (hash_is_timed(entry) && hash_view(&hash, entry, cutoff_ms) != STM_NO_DEADLINE)
        return RDB_TIMED_HASH;
    return types[value_type_of(entry)];
}

/* Returns whether the element starts a node. `*room` is what is left of one, and 0 at first. */
static bool starts_node(struct pack_element element, size_t *room) {
    size_t size = pack_size(element);
    bool starts = size > *room;
    size_t available = starts ? LIST_NODE_BYTES : *room;
    *room = size < available ? available - size : 0;
    return starts;
}

static size_t count_nodes(const struct stm_entry *entry) {
    struct list_cursor cursor;
    struct pack_element element;
    size_t nodes = 0;
    list_seek(entry, 0, &cursor);
    for (size_t room = 0; list_step_from(&cursor, LIST_LEFT, &element);)
        nodes += starts_node(element, &room);
    return nodes;
}

static void finish_node(struct rdb_output *output, struct listpack_writer *node) {
    if (node->count) {
        output_length(output, RDB_NODE_PACKED);
        output_string(output, listpack_finish(node));
    }
    listpack_start(node);
}

/* In nodes, since a list's elements tend to be alike, and so compress well together. */
static void encode_list(struct rdb_output *output, const struct stm_entry *entry) {
    struct listpack_writer node = {0};
    struct list_cursor cursor;
    struct pack_element element;
    output_length(output, count_nodes(entry));
    list_seek(entry, 0, &cursor);
    for (size_t room = 0; !output->has_failed && list_step_from(&cursor, LIST_LEFT, &element);) {
        if (starts_node(element, &room))
            finish_node(output, &node);
        listpack_add(&node, element);
    }
    finish_node(output, &node);
    buffer_free(&node.bytes);
}

static void encode_set(struct rdb_output *output, const struct stm_entry *entry) {
    struct set_iterator iterator;
    struct pack_element member;
    output_length(output, set_size(entry));
    set_iterate(entry, &iterator);
    while (!output->has_failed && set_next(&iterator, &member))
        output_element(output, member);
}

/* Backwards, which Redis loads fastest. */
static void encode_zset(struct rdb_output *output, const struct stm_entry *entry) {
    struct zset zset = zset_of(NULL, entry);
    struct zset_cursor cursor;
    struct zset_member member;
    output_length(output, zset.size);
    zset_seek(&zset, zset.size, &cursor);
    while (!output->has_failed && zset_prev(&cursor, &member)) {
        uint64_t bits;
        memcpy(&bits, &member.score, sizeof bits);
        output_string(output, member.name);
        output_integer(output, bits, sizeof bits);
    }
}

struct field_encoding {
    struct rdb_output *output;
    int64_t soonest_ms;
};

static void encode_field(void *context, const struct hash_field *field) {
    const struct field_encoding *encoding = context;
    if (encoding->output->has_failed)
        return;
    if (encoding->soonest_ms != STM_NO_DEADLINE)
        output_length(encoding->output,
                      field->deadline_ms == STM_NO_DEADLINE
                          ? 0
                          : (uint64_t)(field->deadline_ms - encoding->soonest_ms) + 1);
    output_element(encoding->output, field->name);
    output_element(encoding->output, field->value);
}

static void encode_hash(struct rdb_output *output, const struct stm_entry *entry,
                        int64_t cutoff_ms) {
    struct hash hash;
    struct field_encoding encoding = {output, hash_view(&hash, entry, cutoff_ms)};
    if (encoding.soonest_ms != STM_NO_DEADLINE)
        output_integer(output, (uint64_t)encoding.soonest_ms, 8);
    output_length(output, hash.size);
    hash_visit(&hash, encode_field, &encoding);
}

void encode_value(struct rdb_output *output, const struct stm_entry *entry, int64_t cutoff_ms) {
    switch (value_type_of(entry)) {
    case TYPE_STRING:
        output_string(output, stm_entry_value(entry));
        break;
    case TYPE_LIST:
        encode_list(output, entry);
        break;
    case TYPE_SET:
        encode_set(output, entry);
        break;
    case TYPE_ZSET:
        encode_zset(output, entry);
        break;
    case TYPE_HASH:
        encode_hash(output, entry, cutoff_ms);
        break;
    default:
        encode_stream(output, (const struct stream *)stm_entry_object(entry));
    }
}
