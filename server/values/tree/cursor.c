/* Searches and cursors: everything that reads a tree. */
#include "server/values/tree/cursor.h"

#include "base/mem.h"

enum {
    SEARCH_PREFETCH_BYTES = 1024 /* an inner node, or the slots of a leaf and some of its pack */
};

/* Returns the root. In an empty tree the cursor is then complete. */
static struct tree_node *start(const struct tree *tree, struct tree_cursor *cursor) {
    cursor->leaf = NULL;
    cursor->index = cursor->offset = 0;
    cursor->height = tree->root ? tree->root->height : 0;
    return tree->root;
}

static struct tree_node *descend(struct tree_cursor *cursor, struct tree_node *node,
                                 unsigned branch) {
    cursor->inners[node->height - 1] = as_inner(node);
    cursor->branches[node->height - 1] = (uint8_t)branch;
    return as_inner(node)->children[branch];
}

static void arrive(struct tree_cursor *cursor, struct tree_leaf *leaf, size_t index) {
    cursor->leaf = leaf;
    cursor->index = (uint32_t)index;
    cursor->offset = index ? (uint32_t)leaf_offset(leaf, index) : 0;
}

void cursor_attach(const struct tree *tree, struct tree_cursor *cursor) {
    struct tree_node *node = tree->root;
    while (node->height)
        node = descend(cursor, node, cursor->branches[node->height - 1]);
    cursor->leaf = as_leaf(node);
}

/* ---- By rank ---- */

void tree_seek(const struct tree *tree, size_t rank, struct tree_cursor *cursor) {
    struct tree_node *node = start(tree, cursor);
    if (node == NULL)
        return;
    size_t size = tree->count;
    while (node->height) {
        unsigned branch = inner_locate(as_inner(node), size, &rank);
        size = as_inner(node)->sizes[branch];
        node = descend(cursor, node, branch);
    }
    arrive(cursor, as_leaf(node), rank);
}

size_t tree_rank(const struct tree_cursor *cursor) {
    size_t rank = cursor->index;
    for (unsigned level = 0; level < cursor->height; level++) {
        for (unsigned i = 0; i < cursor->branches[level]; i++)
            rank += cursor->inners[level]->sizes[i];
    }
    return rank;
}

/* ---- By key ---- */

/* How many of `count` sorted keys, `stride` bytes apart, are below `key`. It has no branch to
 * mispredict. */
static inline unsigned count_below(const void *keys, size_t stride, unsigned count, uint64_t key) {
    unsigned first = 0;
    uint64_t probe;
    while (count > 1) {
        unsigned half = count / 2;
        memcpy(&probe, (const char *)keys + (first + half - 1) * stride, sizeof probe);
        first += probe < key ? half : 0;
        count -= half;
    }
    memcpy(&probe, (const char *)keys + first * stride, sizeof probe);
    return first + (probe < key);
}

static int compare_name(const struct tree_leaf *leaf, unsigned index, struct pack_element name) {
    struct pack_element stored;
    pack_read(leaf_pack(leaf).data + leaf_slots(leaf)[index].offset, &stored);
    return pack_compare(stored, name);
}

static const struct tree_leaf *first_leaf(struct tree_node *node) {
    while (node->height)
        node = as_inner(node)->children[0];
    return as_leaf(node);
}

/* The last child whose first record is not above the one sought, or else the first child. */
static unsigned choose_branch(const struct tree_inner *inner, uint64_t key,
                              struct pack_element name) {
    unsigned high = inner->node.count;
    unsigned low = count_below(inner->keys, sizeof *inner->keys, high, key);
    if (low < high && inner->keys[low] == key) {
        while (low < high) {
            unsigned middle = (low + high) / 2;
            if (inner->keys[middle] == key &&
                compare_name(first_leaf(inner->children[middle]), 0, name) <= 0)
                low = middle + 1;
            else
                high = middle;
        }
    }
    return low ? low - 1 : 0;
}

static bool search_leaf(const struct tree_leaf *leaf, uint64_t key, struct pack_element name,
                        unsigned *index) {
    const struct leaf_slot *slots = leaf_slots(leaf);
    unsigned high = leaf->node.count;
    unsigned low = count_below(slots, sizeof *slots, high, key);

    /* Keys seldom tie, so the first probe is at the start of what is left. */
    for (unsigned probe = low; low < high; probe = (low + high) / 2) {
        int order = slots[probe].key == key ? compare_name(leaf, probe, name) : 1;
        if (order == 0) {
            *index = probe;
            return true;
        }
        if (order < 0)
            low = probe + 1;
        else
            high = probe;
    }
    *index = low;
    return false;
}

bool tree_find(const struct tree *tree, uint64_t key, struct pack_element name,
               struct tree_cursor *cursor) {
    struct tree_node *node = start(tree, cursor);
    if (node == NULL)
        return false;
    while (node->height) {
        bool may_be_cold = node->height <= 2;
        node = descend(cursor, node, choose_branch(as_inner(node), key, name));
        for (size_t at = 0; may_be_cold && at < SEARCH_PREFETCH_BYTES; at += CACHE_LINE_BYTES)
            __builtin_prefetch((const void *)((uintptr_t)node + at));
    }
    unsigned index;
    bool is_found = search_leaf(as_leaf(node), key, name, &index);
    arrive(cursor, as_leaf(node), index);
    return is_found;
}

/* ---- Steps ---- */

/* Goes to the near end of the neighbouring leaf, if there is one. */
static bool change_leaf(struct tree_cursor *cursor, bool forwards) {
    for (unsigned level = 0; level < cursor->height; level++) {
        struct tree_node *node = &cursor->inners[level]->node;
        unsigned branch = cursor->branches[level];
        if (forwards ? branch + 1 == node->count : branch == 0)
            continue;
        node = descend(cursor, node, forwards ? branch + 1 : branch - 1);
        while (node->height)
            node = descend(cursor, node, forwards ? 0 : node->count - 1U);
        arrive(cursor, as_leaf(node), forwards ? 0 : node->count);
        return true;
    }
    return false;
}

bool cursor_face_record(struct tree_cursor *cursor) {
    return cursor->leaf && (cursor->index < cursor->leaf->node.count || change_leaf(cursor, true));
}

/* Returns the offset of the record's end. */
static inline uint32_t read_record(const struct tree_cursor *cursor, struct tree_record *record) {
    const struct tree_leaf *leaf = cursor->leaf;
    const char *pack = leaf_pack(leaf).data;
    const char *end = pack_read(pack + cursor->offset, &record->name);
    record->key = node_has_keys(&leaf->node) ? leaf_slots(leaf)[cursor->index].key : 0;
    record->value = pack_integer(0);
    if (leaf->node.layout == TREE_PAIRS)
        end = pack_read(end, &record->value);
    return (uint32_t)(end - pack);
}

bool tree_peek(struct tree_cursor *cursor, struct tree_record *record) {
    if (!cursor_face_record(cursor))
        return false;
    read_record(cursor, record);
    return true;
}

bool tree_next(struct tree_cursor *cursor, struct tree_record *record) {
    if (!cursor_face_record(cursor))
        return false;
    cursor->offset = read_record(cursor, record);
    cursor->index++;
    return true;
}

bool tree_prev(struct tree_cursor *cursor, struct tree_record *record) {
    if (cursor->index == 0 && !change_leaf(cursor, false))
        return false;
    const struct tree_leaf *leaf = cursor->leaf;
    const char *pack = leaf_pack(leaf).data;
    cursor->index--;
    cursor->offset = node_has_keys(&leaf->node)
                         ? leaf_slots(leaf)[cursor->index].offset
                         : (uint32_t)(pack_skip_back(pack + cursor->offset) - pack);
    read_record(cursor, record);
    return true;
}

struct tree_record tree_at(const struct tree *tree, size_t rank) {
    struct tree_cursor cursor;
    struct tree_record record = {0};
    tree_seek(tree, rank, &cursor);
    tree_peek(&cursor, &record);
    return record;
}
