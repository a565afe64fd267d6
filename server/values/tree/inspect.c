/* Walks of a whole tree: its size, and the check of the invariants in node.h and leaf.h. */
#include "server/values/tree/leaf.h"

/* The lengths of the leaf's blobs, together. */
static size_t linked_bytes(const struct tree_leaf *leaf) {
    size_t bytes = 0;
    struct slice pack = leaf_pack(leaf);
    for (const char *at = pack.data; leaf->links && at < pack.data + pack.len; at = pack_skip(at)) {
        const struct pack_blob *blob = pack_link_at(at);
        bytes += blob ? blob->len : 0;
    }
    return bytes;
}

/* A link counts as its element's framing, which is never longer. */
static bool node_fits(struct tree_node *node, size_t *bytes_left) {
    if (node->height == 0)
        return !__builtin_sub_overflow(*bytes_left, leaf_pack(as_leaf(node)).len, bytes_left) &&
               !__builtin_sub_overflow(*bytes_left, linked_bytes(as_leaf(node)), bytes_left);
    for (unsigned i = 0; i < node->count; i++) {
        if (!node_fits(as_inner(node)->children[i], bytes_left))
            return false;
    }
    return true;
}

bool tree_fits_in_pack(const struct tree *tree, size_t max_bytes) {
    return tree->count <= max_bytes && (tree->root == NULL || node_fits(tree->root, &max_bytes));
}

static size_t leaf_memory_bytes(const struct tree_leaf *leaf) {
    return sizeof *leaf + leaf->capacity + leaf->links * sizeof(struct pack_blob) +
           linked_bytes(leaf);
}

/* The children that are looked at are evenly spread, and the rest are judged by their records. */
size_t node_memory_bytes(struct tree_node *node, size_t samples) {
    if (node->height == 0)
        return leaf_memory_bytes(as_leaf(node));
    const struct tree_inner *inner = as_inner(node);
    size_t chosen = samples < node->count ? samples : node->count;
    size_t bytes = 0;
    size_t records = 0;
    for (size_t i = 0; i < chosen; i++) {
        size_t branch = (2 * i + 1) * node->count / (2 * chosen);
        bytes += node_memory_bytes(inner->children[branch], samples / chosen);
        records += inner->sizes[branch];
    }
    double scale = (double)node_size(node) / (double)records;
    return inner_allocation_bytes(node->layout) + (size_t)((double)bytes * scale);
}

size_t tree_estimate_bytes(const struct tree *tree, size_t samples) {
    return tree->root ? node_memory_bytes(tree->root, samples) : 0;
}

size_t tree_memory_bytes(const struct tree *tree) {
    return tree_estimate_bytes(tree, SIZE_MAX);
}

static const char *check_leaf(const struct tree_leaf *leaf) {
    if (leaf_slot_bytes(leaf, leaf->node.count) > leaf->begin || leaf->begin > leaf->end ||
        leaf->end > leaf->capacity || leaf->capacity > leaf_max_capacity(leaf))
        return "a leaf's parts overlap or overflow";

    struct slice pack = leaf_pack(leaf);
    size_t offset = 0;
    for (unsigned i = 0; i < leaf->node.count; i++) {
        if (offset >= pack.len)
            return "a leaf has fewer records than it counts";
        if (node_has_keys(&leaf->node) && leaf_slots(leaf)[i].offset != offset)
            return "a slot does not point at its record";
        offset += leaf_record_bytes(leaf, offset);
    }
    if (offset != pack.len)
        return "a leaf's records do not end with its pack";

    unsigned links = 0;
    for (const char *at = pack.data; at < pack.data + pack.len; at = pack_skip(at)) {
        if (pack_skip_back(pack_skip(at)) != at)
            return "an element's two tags disagree";
        links += pack_link_at(at) != NULL;
    }
    return links == leaf->links ? NULL : "a leaf miscounts its links";
}

static const char *check_node(struct tree_node *node, enum tree_layout layout, unsigned height) {
    if (node->layout != layout || node->height != height)
        return "a node has the wrong layout or height";
    if (node->count == 0 || atomic_load(&node->references) == 0)
        return "a node is empty or has no reference";
    if (height == 0)
        return check_leaf(as_leaf(node));
    if (node->count > INNER_FANOUT)
        return "a node has too many children";

    const struct tree_inner *inner = as_inner(node);
    for (unsigned i = 0; i < node->count; i++) {
        const char *fault = check_node(inner->children[i], layout, height - 1);
        if (fault)
            return fault;
        if (inner->sizes[i] != node_size(inner->children[i]))
            return "a child's size is wrong";
        if (node_has_keys(node) && inner->keys[i] != node_first_key(inner->children[i]))
            return "a child's first key is wrong";
    }
    return NULL;
}

static const char *check_order(const struct tree *tree) {
    struct tree_cursor cursor;
    struct tree_record last = {0};
    struct tree_record record;
    tree_seek(tree, 0, &cursor);
    for (tree_next(&cursor, &last); tree_next(&cursor, &record); last = record) {
        if (last.key == record.key ? pack_compare(last.name, record.name) >= 0
                                   : last.key > record.key)
            return "records are out of order";
    }
    return NULL;
}

const char *tree_check(const struct tree *tree) {
    struct tree_node *root = tree->root;
    if (tree->count != (root ? node_size(root) : 0))
        return "the tree's count is wrong";
    if (root == NULL)
        return NULL;
    if (root->height > 0 && root->count < 2)
        return "the root has one child";
    const char *fault = check_node(root, tree->layout, root->height);
    return fault || tree->layout == TREE_SEQUENCE ? fault : check_order(tree);
}
