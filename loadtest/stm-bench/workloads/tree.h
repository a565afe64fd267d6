/* A red-black tree whose links and colours are cells. A node is the first member of its record.
 * Its key never changes, so a removal moves nodes rather than their contents. A zeroed tree is
 * empty. */
#pragma once

#include "loadtest/stm-bench/worker.h"

struct node {
    uint64_t key;
    struct capr_cell children[2], parent, is_red;
};

struct tree {
    struct capr_cell root;
};

struct node *tree_find(struct worker *worker, struct tree *tree, uint64_t key);

/* Returns the key's record, and says whether it had to add it: `size` bytes, zeroed but for its
 * node. */
struct node *tree_insert(struct worker *worker, struct tree *tree, uint64_t key, size_t size,
                         bool *is_new);

/* Frees the node's record. */
void tree_remove(struct worker *worker, struct tree *tree, struct node *node);

/* The rest is for when no transaction is running. */

bool tree_is_sound(const struct tree *tree);

/* Visits children before their parent, so `visit` may free the node. */
void tree_walk(const struct tree *tree, void (*visit)(void *context, struct node *node),
               void *context);
void tree_free(struct tree *tree);
