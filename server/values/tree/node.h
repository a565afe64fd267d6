/* The tree's nodes, and who owns them. For the files of this folder only.
 *
 * 1. All leaves are at height 0, no node is empty, and an inner root has at least two children.
 * 2. An inner node has, for each child, its exact number of records and its exact first key. Where
 *    keys tie, a search looks at the child's first name, so no name is ever copied upwards.
 * 3. A node may be changed only if it has one reference, and so has every node above it.
 * 4. Nodes split in half and merge when sparse, but never borrow. That bounds the height by the
 *    logarithm of the number of inserts, and a leaf's allocation follows its contents anyway.
 */
#pragma once

#include "server/values/tree.h"

enum {
    INNER_FANOUT = 42,    /* fills 1 KiB */
    INLINE_FREES_MAX = 64 /* of one release, before the rest goes to the reclaimer */
};

struct tree_node {
    _Atomic uint32_t references;
    uint16_t count; /* of children, or of a leaf's records */
    uint8_t height;
    uint8_t layout;
};

struct tree_inner {
    struct tree_node node;
    struct tree_node *children[INNER_FANOUT];
    size_t sizes[INNER_FANOUT];
    uint64_t keys[]; /* as many again, but none in a sequence */
};

static inline struct tree_inner *as_inner(struct tree_node *node) {
    return (struct tree_inner *)node;
}

static inline struct tree_leaf *as_leaf(struct tree_node *node) {
    return (struct tree_leaf *)node;
}

static inline bool node_has_keys(const struct tree_node *node) {
    return node->layout != TREE_SEQUENCE;
}

/* ---- Reference counts, of nodes and of blobs ---- */

static inline void references_add(_Atomic uint32_t *references) {
    atomic_fetch_add_explicit(references, 1, memory_order_relaxed);
}

/* Acquire pairs with references_drop(): the last other holder has finished reading. */
static inline bool references_are_shared(const _Atomic uint32_t *references) {
    return atomic_load_explicit(references, memory_order_acquire) > 1;
}

/* Returns whether that was the last. */
static inline bool references_drop(_Atomic uint32_t *references) {
    return !references_are_shared(references) ||
           atomic_fetch_sub_explicit(references, 1, memory_order_acq_rel) == 1;
}

/* `*frees_left` counts down what the caller will still free itself. */
void node_release(struct tree_node *node, int *frees_left);

/* Returns a copy, in exchange for the caller's reference. */
struct tree_node *node_unshare(struct tree_node *node);

/* Makes the node at `link` changeable. Whatever holds `link` must be so already. */
static inline struct tree_node *node_own(struct tree_node **link) {
    if (references_are_shared(&(*link)->references))
        *link = node_unshare(*link);
    return *link;
}

/* ---- Any node ---- */

size_t node_size(struct tree_node *node); /* records below it */
uint64_t node_first_key(struct tree_node *node);
size_t node_memory_bytes(struct tree_node *node, size_t samples); /* as tree_estimate_bytes() */

/* ---- Inner nodes ---- */

size_t inner_allocation_bytes(enum tree_layout layout);
struct tree_inner *inner_create(enum tree_layout layout, unsigned height);

/* Stores the child with its size and its first key. */
void inner_set(struct tree_inner *inner, unsigned branch, struct tree_node *child);

/* Moves children as memmove() would, and changes neither node's count. */
void inner_move(struct tree_inner *to, unsigned to_branch, const struct tree_inner *from,
                unsigned from_branch, unsigned count);

/* The child that holds record `*rank` of the node's `size`, or the last if they are equal. Makes
 * `*rank` relative to that child. */
static inline unsigned inner_locate(const struct tree_inner *inner, size_t size, size_t *rank) {
    unsigned branch = 0;
    size_t before = 0;
    if (*rank < size / 2) {
        while (before + inner->sizes[branch] <= *rank)
            before += inner->sizes[branch++];
    } else {
        branch = inner->node.count;
        before = size;
        do
            before -= inner->sizes[--branch];
        while (before > *rank);
    }
    *rank -= before;
    return branch;
}
