#include "loadtest/stm-bench/workloads/tree.h"

#include <string.h>

static struct node *child_of(struct worker *worker, struct node *node, int side) {
    return pointer_read(worker, &node->children[side]);
}

static struct node *parent_of(struct worker *worker, struct node *node) {
    return pointer_read(worker, &node->parent);
}

static bool is_red(struct worker *worker, struct node *node) {
    return node && cell_read(worker, &node->is_red);
}

/* Writing the colour that a node already has would be a needless conflict. */
static void paint(struct worker *worker, struct node *node, bool red) {
    if (is_red(worker, node) != red)
        cell_write(worker, &node->is_red, red);
}

static void attach(struct worker *worker, struct node *parent, int side, struct node *child) {
    pointer_write(worker, &parent->children[side], child);
    if (child)
        pointer_write(worker, &child->parent, parent);
}

static void replace(struct worker *worker, struct tree *tree, struct node *old, struct node *new) {
    struct node *parent = parent_of(worker, old);
    if (parent) {
        attach(worker, parent, child_of(worker, parent, 1) == old, new);
        return;
    }
    pointer_write(worker, &tree->root, new);
    if (new)
        pointer_write(worker, &new->parent, NULL);
}

/* Moves `node` down to `side`. */
static void rotate(struct worker *worker, struct tree *tree, struct node *node, int side) {
    struct node *riser = child_of(worker, node, !side);
    attach(worker, node, !side, child_of(worker, riser, side));
    replace(worker, tree, node, riser);
    attach(worker, riser, side, node);
}

/* Also gives the last node that it passed. */
static struct node *descend(struct worker *worker, struct tree *tree, uint64_t key,
                            struct node **parent) {
    struct node *node = pointer_read(worker, &tree->root);
    for (*parent = NULL; node && node->key != key; node = child_of(worker, node, key > node->key))
        *parent = node;
    return node;
}

struct node *tree_find(struct worker *worker, struct tree *tree, uint64_t key) {
    struct node *parent;
    return descend(worker, tree, key, &parent);
}

static void balance_insertion(struct worker *worker, struct tree *tree, struct node *node) {
    struct node *parent;
    while (is_red(worker, parent = parent_of(worker, node))) {
        struct node *grandparent = parent_of(worker, parent);
        int side = child_of(worker, grandparent, 1) == parent;
        struct node *uncle = child_of(worker, grandparent, !side);
        paint(worker, grandparent, true);
        if (is_red(worker, uncle)) {
            paint(worker, parent, false);
            paint(worker, uncle, false);
            node = grandparent;
            continue;
        }
        if (child_of(worker, parent, !side) == node) {
            rotate(worker, tree, parent, side);
            parent = node;
        }
        paint(worker, parent, false);
        rotate(worker, tree, grandparent, !side);
        return;
    }
    if (parent == NULL)
        paint(worker, node, false);
}

struct node *tree_insert(struct worker *worker, struct tree *tree, uint64_t key, size_t size,
                         bool *is_new) {
    struct node *parent, *node = descend(worker, tree, key, &parent);
    *is_new = node == NULL;
    if (node)
        return node;
    node = memset(block_alloc(worker, size), 0, size);
    *node = (struct node){key, .parent = {(uintptr_t)parent}, .is_red = {true}};
    pointer_write(worker, parent ? &parent->children[key > parent->key] : &tree->root, node);
    balance_insertion(worker, tree, node);
    return node;
}

/* The paths through `node`, which may be NULL, have one black node too few. */
static void balance_removal(struct worker *worker, struct tree *tree, struct node *node,
                            struct node *parent) {
    while (parent && !is_red(worker, node)) {
        int side = child_of(worker, parent, 1) == node;
        struct node *sibling = child_of(worker, parent, !side);
        if (is_red(worker, sibling)) {
            paint(worker, sibling, false);
            paint(worker, parent, true);
            rotate(worker, tree, parent, side);
            sibling = child_of(worker, parent, !side);
        }
        struct node *near = child_of(worker, sibling, side);
        struct node *far = child_of(worker, sibling, !side);
        if (!is_red(worker, far) && !is_red(worker, near)) {
            paint(worker, sibling, true);
            node = parent;
            parent = parent_of(worker, node);
            continue;
        }
        if (!is_red(worker, far)) {
            rotate(worker, tree, sibling, !side);
            far = sibling;
            sibling = near;
        }
        paint(worker, sibling, is_red(worker, parent));
        paint(worker, parent, false);
        paint(worker, far, false);
        rotate(worker, tree, parent, side);
        return;
    }
    if (node)
        paint(worker, node, false);
}

void tree_remove(struct worker *worker, struct tree *tree, struct node *node) {
    /* The node that leaves its place: this one or, if it has two children, its successor. */
    struct node *leaver = node;
    if (child_of(worker, node, 0) && child_of(worker, node, 1)) {
        for (struct node *next = child_of(worker, node, 1); next; next = child_of(worker, next, 0))
            leaver = next;
    }
    struct node *orphan = child_of(worker, leaver, child_of(worker, leaver, 0) == NULL);
    struct node *parent = parent_of(worker, leaver);
    bool was_red = is_red(worker, leaver);
    replace(worker, tree, leaver, orphan);

    if (leaver != node) {
        replace(worker, tree, node, leaver);
        attach(worker, leaver, 0, child_of(worker, node, 0));
        attach(worker, leaver, 1, child_of(worker, node, 1));
        paint(worker, leaver, is_red(worker, node));
        parent = parent == node ? leaver : parent;
    }
    if (!was_red)
        balance_removal(worker, tree, orphan, parent);
    block_free(worker, node);
}

static struct node *node_in(const struct capr_cell *cell) {
    return (struct node *)(uintptr_t)cell->word;
}

/* Of a subtree whose keys must be from `low` to before `high`; or -1 if it is not sound. */
static int black_height(const struct node *node, const struct node *parent, uint64_t low,
                        uint64_t high) {
    if (node == NULL)
        return 0;
    if (node_in(&node->parent) != parent || node->key < low || node->key >= high ||
        (node->is_red.word && (parent == NULL || parent->is_red.word)))
        return -1;
    int left = black_height(node_in(&node->children[0]), node, low, node->key);
    int right = black_height(node_in(&node->children[1]), node, node->key + 1, high);
    return left < 0 || left != right ? -1 : left + !node->is_red.word;
}

bool tree_is_sound(const struct tree *tree) {
    return black_height(node_in(&tree->root), NULL, 0, UINT64_MAX) >= 0;
}

static void walk(struct node *node, void (*visit)(void *, struct node *), void *context) {
    if (node == NULL)
        return;
    walk(node_in(&node->children[0]), visit, context);
    walk(node_in(&node->children[1]), visit, context);
    visit(context, node);
}

void tree_walk(const struct tree *tree, void (*visit)(void *context, struct node *node),
               void *context) {
    walk(node_in(&tree->root), visit, context);
}

static void free_node(void *context, struct node *node) {
    (void)context;
    free(node);
}

void tree_free(struct tree *tree) {
    tree_walk(tree, free_node, NULL);
    tree->root.word = 0;
}
