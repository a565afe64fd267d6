#include "server/values/tree/node.h"

#include <limits.h>

#include "base/mem.h"
#include "server/host/ledger.h"
#include "server/values/reclaimer.h"
#include "server/values/tree/leaf.h"

size_t node_size(struct tree_node *node) {
    if (node->height == 0)
        return node->count;
    size_t size = 0;
    for (unsigned i = 0; i < node->count; i++)
        size += as_inner(node)->sizes[i];
    return size;
}

uint64_t node_first_key(struct tree_node *node) {
    return node->height ? as_inner(node)->keys[0] : leaf_slots(as_leaf(node))[0].key;
}

size_t inner_allocation_bytes(enum tree_layout layout) {
    size_t keys = layout == TREE_SEQUENCE ? 0 : INNER_FANOUT;
    return sizeof(struct tree_inner) + keys * sizeof(uint64_t);
}

struct tree_inner *inner_create(enum tree_layout layout, unsigned height) {
    struct tree_inner *inner = mem_alloc(inner_allocation_bytes(layout));
    inner->node = (struct tree_node){1, 0, (uint8_t)height, (uint8_t)layout};
    return inner;
}

void inner_set(struct tree_inner *inner, unsigned branch, struct tree_node *child) {
    inner->children[branch] = child;
    inner->sizes[branch] = node_size(child);
    if (node_has_keys(child))
        inner->keys[branch] = node_first_key(child);
}

void inner_move(struct tree_inner *to, unsigned to_branch, const struct tree_inner *from,
                unsigned from_branch, unsigned count) {
    memmove(to->children + to_branch, from->children + from_branch, count * sizeof *to->children);
    memmove(to->sizes + to_branch, from->sizes + from_branch, count * sizeof *to->sizes);
    if (node_has_keys(&from->node))
        memmove(to->keys + to_branch, from->keys + from_branch, count * sizeof *to->keys);
}

static struct tree_inner *inner_copy(const struct tree_inner *inner) {
    unsigned count = inner->node.count;
    for (unsigned i = 0; i < count; i++)
        __builtin_prefetch(inner->children[i], 1);

    struct tree_inner *copy = inner_create(inner->node.layout, inner->node.height);
    inner_move(copy, 0, inner, 0, count);
    copy->node.count = (uint16_t)count;
    for (unsigned i = 0; i < count; i++)
        references_add(&inner->children[i]->references);
    return copy;
}

struct tree_node *node_unshare(struct tree_node *node) {
    struct tree_node *copy =
        node->height ? &inner_copy(as_inner(node))->node : &leaf_copy(as_leaf(node))->node;
    int frees_left = INLINE_FREES_MAX;
    node_release(node, &frees_left);
    return copy;
}

static void node_destroy(struct tree_node *node, int *frees_left) {
    if (node->height == 0) {
        *frees_left -= as_leaf(node)->links;
        leaf_drop_links(as_leaf(node));
    } else {
        for (unsigned i = 0; i < node->count; i++)
            node_release(as_inner(node)->children[i], frees_left);
    }
    --*frees_left;
    free(node);
}

/* Nothing below the node changes while it waits, so both estimates are the same. */
static void node_destroy_all(void *node) {
    size_t bytes = node_memory_bytes(node, 1);
    int frees_left = INT_MAX;
    node_destroy(node, &frees_left);
    ledger_subtract(LEDGER_HANDED_OVER, bytes);
}

static void node_hand_over(struct tree_node *node) {
    ledger_hand_over(node_memory_bytes(node, 1));
    if (!reclaimer_take(node_destroy_all, node))
        node_destroy_all(node);
}

void node_release(struct tree_node *node, int *frees_left) {
    if (!references_drop(&node->references))
        return;
    bool is_one_free = node->height == 0 && as_leaf(node)->links == 0;
    if (*frees_left > 0 || is_one_free)
        node_destroy(node, frees_left);
    else
        node_hand_over(node);
}

struct tree tree_clone(const struct tree *tree) {
    if (tree->root)
        references_add(&tree->root->references);
    return *tree;
}

void tree_release(struct tree *tree) {
    int frees_left = INLINE_FREES_MAX;
    if (tree->root)
        node_release(tree->root, &frees_left);
    *tree = tree_empty(tree->layout);
}
