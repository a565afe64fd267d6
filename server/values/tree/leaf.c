#include "server/values/tree/leaf.h"

#include "base/mem.h"

enum {
    LEAF_MIN_BYTES = 128,
    SHRINK_BELOW_ONE_IN = 3, /* growth at most doubles, so a leaf does not go back and forth */
};

/* ---- Blobs ---- */

struct pack_blob *blob_create(size_t len) {
    struct pack_blob *blob = mem_alloc(sizeof *blob + len);
    atomic_init(&blob->references, 1);
    blob->len = (uint32_t)len;
    return blob;
}

static void blob_retain(struct pack_blob *blob) {
    references_add(&blob->references);
}

static void blob_release(struct pack_blob *blob) {
    if (references_drop(&blob->references))
        free(blob);
}

/* Counts the links in `len` bytes of the pack, and passes each to `visit` unless that is NULL. */
static uint16_t visit_links(const struct tree_leaf *leaf, size_t offset, size_t len,
                            void (*visit)(struct pack_blob *blob)) {
    uint16_t found = 0;
    const char *at = leaf_pack(leaf).data + offset;
    for (const char *end = at + len; found < leaf->links && at < end; at = pack_skip(at)) {
        struct pack_blob *blob = pack_link_at(at);
        found += blob != NULL;
        if (blob && visit)
            visit(blob);
    }
    return found;
}

void leaf_drop_links(struct tree_leaf *leaf) {
    visit_links(leaf, 0, leaf_pack(leaf).len, blob_release);
}

/* ---- Records ---- */

static void stage_field(struct staged_record *staged, struct pack_element element,
                        size_t inline_max_bytes) {
    struct pack_blob *blob = NULL;
    if (element.data && element.len > inline_max_bytes) {
        blob = blob_create(element.len);
        memcpy(blob->bytes, element.data, element.len);
    }
    staged->fields[staged->field_count++] = (struct staged_field){element, blob};
    staged->size += blob ? PACK_LINK_BYTES : pack_size(element);
}

void record_stage(struct staged_record *staged, enum tree_layout layout,
                  const struct tree_record *record) {
    staged->key = record->key;
    staged->size = 0;
    staged->field_count = 0;
    stage_field(staged, record->name,
                layout == TREE_SEQUENCE ? SEQUENCE_INLINE_MAX_BYTES : KEYED_INLINE_MAX_BYTES);
    if (layout == TREE_PAIRS)
        stage_field(staged, record->value, KEYED_INLINE_MAX_BYTES);
}

static void write_record(struct tree_leaf *leaf, size_t offset,
                         const struct staged_record *record) {
    char *at = leaf->bytes + leaf->begin + offset;
    for (unsigned i = 0; i < record->field_count; i++) {
        const struct staged_field *field = &record->fields[i];
        at = field->blob ? pack_write_link(at, field->blob) : pack_write(at, field->element);
        leaf->links += field->blob != NULL;
    }
}

size_t leaf_record_bytes(const struct tree_leaf *leaf, size_t offset) {
    const char *start = leaf_pack(leaf).data + offset;
    const char *end = pack_skip(start);
    return (size_t)((leaf->node.layout == TREE_PAIRS ? pack_skip(end) : end) - start);
}

/* ---- Allocation ---- */

/* The least that holds `used` bytes and wastes none of an allocator's size class, of which there
 * are four to each doubling. */
static size_t capacity_for(size_t used) {
    size_t size = sizeof(struct tree_leaf) + used;
    if (size < LEAF_MIN_BYTES)
        size = LEAF_MIN_BYTES;
    size_t step = (size_t)1 << (61 - __builtin_clzll(size - 1));
    return ((size + step - 1) & ~(step - 1)) - sizeof(struct tree_leaf);
}

/* With room for a pack of `len` bytes at the very end. */
static struct tree_leaf *allocate(enum tree_layout layout, size_t capacity, size_t len) {
    struct tree_leaf *leaf = mem_alloc(sizeof *leaf + capacity);
    leaf->node = (struct tree_node){1, 0, 0, (uint8_t)layout};
    leaf->capacity = leaf->end = (uint16_t)capacity;
    leaf->begin = (uint16_t)(capacity - len);
    leaf->links = 0;
    return leaf;
}

/* The same contents, with the pack at `begin`. No reference is taken to the blobs. */
static struct tree_leaf *duplicate(const struct tree_leaf *leaf, size_t capacity, size_t begin) {
    struct slice pack = leaf_pack(leaf);
    struct tree_leaf *copy = allocate(leaf->node.layout, capacity, 0);
    copy->node.count = leaf->node.count;
    copy->links = leaf->links;
    copy->begin = (uint16_t)begin;
    copy->end = (uint16_t)(begin + pack.len);
    memcpy(copy->bytes, leaf->bytes, leaf_slot_bytes(leaf, leaf->node.count));
    memcpy(copy->bytes + begin, pack.data, pack.len);
    return copy;
}

struct tree_leaf *leaf_copy(const struct tree_leaf *leaf) {
    visit_links(leaf, 0, leaf_pack(leaf).len, blob_retain);
    return duplicate(leaf, leaf->capacity, leaf->begin);
}

/* Puts all the free bytes on one side of the pack. */
static struct tree_leaf *rearrange(struct tree_leaf *leaf, size_t capacity, bool frees_front) {
    struct slice pack = leaf_pack(leaf);
    size_t begin = frees_front ? capacity - pack.len : leaf_slot_bytes(leaf, leaf->node.count);
    if (capacity != leaf->capacity) {
        struct tree_leaf *moved = duplicate(leaf, capacity, begin);
        free(leaf);
        return moved;
    }
    memmove(leaf->bytes + begin, pack.data, pack.len);
    leaf->begin = (uint16_t)begin;
    leaf->end = (uint16_t)(begin + pack.len);
    return leaf;
}

struct tree_leaf *leaf_trim(struct tree_leaf *leaf) {
    size_t capacity = capacity_for(leaf_used_bytes(leaf));
    return capacity < leaf->capacity ? rearrange(leaf, capacity, true) : leaf;
}

/* Finds `extra` free bytes on one side. More are likely to follow a push, so that doubles. */
static struct tree_leaf *make_room(struct tree_leaf *leaf, size_t extra, bool in_front,
                                   bool is_push) {
    size_t needed = leaf_used_bytes(leaf) + extra;
    size_t capacity = leaf->capacity;
    if (needed > capacity) {
        capacity = capacity_for(is_push && needed < 2 * capacity ? 2 * capacity : needed);
        if (capacity > leaf_max_capacity(leaf))
            capacity = leaf_max_capacity(leaf);
    }
    return rearrange(leaf, capacity, in_front);
}

/* ---- Edits ---- */

/* Makes the `old_len` bytes at `offset` of the pack `new_len` long, with their contents undefined,
 * and leaves room for `new_slots` more slots. Slots and pack share the free bytes between them; a
 * sequence moves whichever side is shorter. */
static inline struct tree_leaf *resize_span(struct tree_leaf *leaf, size_t offset, size_t old_len,
                                            size_t new_len, size_t new_slots) {
    ptrdiff_t growth = (ptrdiff_t)new_len - (ptrdiff_t)old_len;
    size_t after = leaf_pack(leaf).len - offset - old_len;
    bool has_keys = node_has_keys(&leaf->node);
    bool moves_front = has_keys || offset <= after;

    ptrdiff_t extra = growth + (ptrdiff_t)leaf_slot_bytes(leaf, new_slots);
    ptrdiff_t room = moves_front ? leaf->begin - (ptrdiff_t)leaf_slot_bytes(leaf, leaf->node.count)
                                 : leaf->capacity - leaf->end;
    if (extra > room)
        leaf = make_room(leaf, (size_t)extra, moves_front, !has_keys && !(offset && after));

    if (moves_front) {
        char *front = leaf->bytes + leaf->begin;
        if (offset && growth)
            memmove(front - growth, front, offset);
        leaf->begin = (uint16_t)(leaf->begin - growth);
    } else {
        char *back = leaf->bytes + leaf->end - after;
        if (after && growth)
            memmove(back + growth, back, after);
        leaf->end = (uint16_t)(leaf->end + growth);
    }
    return leaf;
}

/* Moves slots as memmove() would, and adds `shift`, which may have wrapped, to their offsets. */
static void move_slots(struct leaf_slot *to, const struct leaf_slot *from, size_t count,
                       size_t shift) {
    memmove(to, from, count * sizeof *to);
    for (size_t i = 0; i < count; i++)
        to[i].offset = (uint16_t)(to[i].offset + shift);
}

struct tree_leaf *leaf_insert(struct tree_leaf *leaf, size_t index, size_t offset,
                              const struct staged_record *record) {
    leaf = resize_span(leaf, offset, 0, record->size, 1);
    write_record(leaf, offset, record);
    if (node_has_keys(&leaf->node)) {
        struct leaf_slot *slot = leaf_slots(leaf) + index;
        move_slots(slot + 1, slot, leaf->node.count - index, record->size);
        *slot = (struct leaf_slot){record->key, (uint16_t)offset};
    }
    leaf->node.count++;
    return leaf;
}

struct tree_leaf *leaf_create(enum tree_layout layout, const struct staged_record *record,
                              size_t least_capacity) {
    size_t capacity = capacity_for(sizeof(struct leaf_slot) + record->size);
    if (capacity < least_capacity)
        capacity = least_capacity;
    return leaf_insert(allocate(layout, capacity, 0), 0, 0, record);
}

struct tree_leaf *leaf_replace(struct tree_leaf *leaf, size_t index, size_t offset,
                               const struct staged_record *record) {
    size_t old_len = leaf_record_bytes(leaf, offset);
    leaf->links -= visit_links(leaf, offset, old_len, blob_release);
    leaf = resize_span(leaf, offset, old_len, record->size, 0);
    write_record(leaf, offset, record);
    if (node_has_keys(&leaf->node)) {
        struct leaf_slot *slot = leaf_slots(leaf) + index;
        slot->key = record->key;
        if (record->size != old_len)
            move_slots(slot + 1, slot + 1, leaf->node.count - index - 1, record->size - old_len);
    }
    return leaf;
}

struct tree_leaf *leaf_fill(struct tree_leaf *leaf, struct pack_cursor *elements) {
    const char *run = elements->pack.data + elements->offset;
    size_t left = elements->pack.len - elements->offset;
    size_t room = leaf_max_capacity(leaf) - leaf_used_bytes(leaf);
    size_t len = 0;
    size_t count = 0;
    for (; len < left; count++) {
        size_t size = (size_t)(pack_skip(run + len) - (run + len));
        if (size > SEQUENCE_INLINE_MAX_BYTES || len + size > room)
            break;
        len += size;
    }
    leaf = resize_span(leaf, leaf_pack(leaf).len, 0, len, 0);
    memcpy(leaf->bytes + leaf->end - len, run, len);
    leaf->node.count = (uint16_t)(leaf->node.count + count);
    elements->offset += len;
    return leaf;
}

struct tree_leaf *leaf_delete(struct tree_leaf *leaf, size_t index, size_t count) {
    size_t offset = leaf_offset(leaf, index);
    size_t len =
        count == 1 ? leaf_record_bytes(leaf, offset) : leaf_offset(leaf, index + count) - offset;
    leaf->links -= visit_links(leaf, offset, len, blob_release);
    leaf = resize_span(leaf, offset, len, 0, 0);
    leaf->node.count = (uint16_t)(leaf->node.count - count);
    if (node_has_keys(&leaf->node)) {
        struct leaf_slot *slot = leaf_slots(leaf) + index;
        move_slots(slot, slot + count, leaf->node.count - index, 0 - len);
    }
    return leaf_used_bytes(leaf) * SHRINK_BELOW_ONE_IN < leaf->capacity ? leaf_trim(leaf) : leaf;
}

/* ---- Splits and merges ---- */

struct tree_leaf *leaf_split(struct tree_leaf *leaf, struct tree_leaf **right) {
    size_t half = leaf_used_bytes(leaf) / 2;
    size_t index = 0;
    size_t offset = 0;
    do {
        offset += leaf_record_bytes(leaf, offset);
        index++;
    } while (index + 1 < leaf->node.count && leaf_slot_bytes(leaf, index) + offset < half);

    size_t count = leaf->node.count - index;
    size_t len = leaf_pack(leaf).len - offset;
    struct tree_leaf *rest =
        allocate(leaf->node.layout, capacity_for(leaf_slot_bytes(leaf, count) + len), len);
    memcpy(rest->bytes + rest->begin, leaf_pack(leaf).data + offset, len);
    if (node_has_keys(&leaf->node))
        move_slots(leaf_slots(rest), leaf_slots(leaf) + index, count, 0 - offset);
    rest->node.count = (uint16_t)count;
    rest->links = visit_links(leaf, offset, len, NULL);
    *right = rest;

    leaf->node.count = (uint16_t)index;
    leaf->links -= rest->links;
    leaf->end = (uint16_t)(leaf->end - len);
    return leaf_trim(leaf);
}

struct tree_leaf *leaf_merge(struct tree_leaf *left, struct tree_leaf *right) {
    struct slice first = leaf_pack(left);
    struct slice second = leaf_pack(right);
    size_t capacity = capacity_for(leaf_used_bytes(left) + leaf_used_bytes(right));
    struct tree_leaf *both = duplicate(left, capacity, capacity - first.len - second.len);
    memcpy(both->bytes + both->end, second.data, second.len);
    if (node_has_keys(&both->node))
        move_slots(leaf_slots(both) + left->node.count, leaf_slots(right), right->node.count,
                   first.len);
    both->end = (uint16_t)capacity;
    both->node.count += right->node.count;
    both->links += right->links;
    free(left);
    free(right);
    return both;
}
