/* A leaf: the records' elements as one pack and, unless it is a sequence's, a slot for each record.
 *
 *     header | slots | free | pack | free
 *
 * 1. A sequence's pack grows into the free bytes on either side, so a push or a pop moves nothing.
 * 2. No record takes more than half of a full leaf: a larger element is a link to a blob.
 * 3. Functions that return a leaf may have moved it. All but leaf_copy() need it unshared.
 */
#pragma once

#include "server/values/tree/node.h"

enum {
    /* Allocations. A sequence's are large to be compact, and of a size that jemalloc keeps four to
     * a slab; the others are small to be quick to edit. */
    SEQUENCE_LEAF_MAX_BYTES = 7168,
    KEYED_LEAF_MAX_BYTES = 2048,

    /* The longest elements that lie in the leaf. */
    SEQUENCE_INLINE_MAX_BYTES = 3500,
    KEYED_INLINE_MAX_BYTES = 256,
};

struct tree_leaf {
    struct tree_node node;
    uint16_t capacity; /* of `bytes` */
    uint16_t begin;    /* of the pack, in `bytes` */
    uint16_t end;
    uint16_t links; /* how many elements are links */
    char bytes[];
};

struct __attribute__((packed, may_alias)) leaf_slot {
    uint64_t key;
    uint16_t offset; /* of the record's name, in the pack */
};

static inline struct leaf_slot *leaf_slots(const struct tree_leaf *leaf) {
    return (struct leaf_slot *)leaf->bytes;
}

static inline struct slice leaf_pack(const struct tree_leaf *leaf) {
    return (struct slice){leaf->bytes + leaf->begin, (size_t)(leaf->end - leaf->begin)};
}

static inline size_t leaf_slot_bytes(const struct tree_leaf *leaf, size_t records) {
    return node_has_keys(&leaf->node) ? records * sizeof(struct leaf_slot) : 0;
}

static inline size_t leaf_used_bytes(const struct tree_leaf *leaf) {
    return leaf_slot_bytes(leaf, leaf->node.count) + leaf_pack(leaf).len;
}

static inline size_t leaf_max_capacity(const struct tree_leaf *leaf) {
    return (node_has_keys(&leaf->node) ? KEYED_LEAF_MAX_BYTES : SEQUENCE_LEAF_MAX_BYTES) -
           sizeof *leaf;
}

/* Where record `index` starts in the pack. It may be the count. */
static inline size_t leaf_offset(const struct tree_leaf *leaf, size_t index) {
    if (index == leaf->node.count)
        return leaf_pack(leaf).len;
    return node_has_keys(&leaf->node) ? leaf_slots(leaf)[index].offset
                                      : pack_seek(leaf_pack(leaf), leaf->node.count, index).offset;
}

/* The bytes that the record at `offset` takes in the pack. */
size_t leaf_record_bytes(const struct tree_leaf *leaf, size_t offset);

/* ---- Records on their way in ---- */

struct staged_record {
    uint64_t key;
    size_t size; /* in a pack */
    unsigned field_count;
    struct staged_field {
        struct pack_element element;
        struct pack_blob *blob; /* stands for the element unless NULL; its reference goes in too */
    } fields[2];
};

/* Copies the large elements into blobs. */
void record_stage(struct staged_record *staged, enum tree_layout layout,
                  const struct tree_record *record);

/* The bytes are left to be filled in. */
struct pack_blob *blob_create(size_t len);

/* ---- Making and changing leaves ---- */

/* It has room for the record, or `least_capacity` bytes if that is more. */
struct tree_leaf *leaf_create(enum tree_layout layout, const struct staged_record *record,
                              size_t least_capacity);
struct tree_leaf *leaf_copy(const struct tree_leaf *leaf);

/* Before it is freed. */
void leaf_drop_links(struct tree_leaf *leaf);

/* Both take the place as an index and as its offset. The result must not pass the most capacity. */
struct tree_leaf *leaf_insert(struct tree_leaf *leaf, size_t index, size_t offset,
                              const struct staged_record *record);
struct tree_leaf *leaf_replace(struct tree_leaf *leaf, size_t index, size_t offset,
                               const struct staged_record *record);

/* For a sequence: appends elements, which are not links, for as long as they can lie in the leaf.
 */
struct tree_leaf *leaf_fill(struct tree_leaf *leaf, struct pack_cursor *elements);

struct tree_leaf *leaf_delete(struct tree_leaf *leaf, size_t index, size_t count);

/* Gives back what it can of the free bytes. */
struct tree_leaf *leaf_trim(struct tree_leaf *leaf);

/* Of at least two records. Returns the first half by bytes, and stores the second. */
struct tree_leaf *leaf_split(struct tree_leaf *leaf, struct tree_leaf **right);

/* Uses up both. */
struct tree_leaf *leaf_merge(struct tree_leaf *left, struct tree_leaf *right);
