/* Deleting a range of ranks. A subtree that lies wholly inside it is let go without a visit, so
 * only the paths to its two ends are changed. Nodes on them are merged on the way back up. */
#include "base/mem.h"
#include "server/values/tree/cursor.h"

/* In quarters of a full node. A merged node has room left, so that it does not split again soon. */
enum {
    SPARSE_BELOW_QUARTERS = 1,
    MERGED_MAX_QUARTERS = 3,
};

static size_t load_of(struct tree_node *node) {
    return node->height ? node->count : leaf_used_bytes(as_leaf(node));
}

static size_t quarters_of(struct tree_node *node, size_t quarters) {
    return (node->height ? INNER_FANOUT : leaf_max_capacity(as_leaf(node))) * quarters / 4;
}

static void remove_children(struct tree_inner *inner, unsigned branch, unsigned count) {
    inner->node.count = (uint16_t)(inner->node.count - count);
    inner_move(inner, branch, inner, branch + count, inner->node.count - branch);
}

static struct tree_inner *inner_merge(struct tree_inner *left, struct tree_inner *right) {
    inner_move(left, left->node.count, right, 0, right->node.count);
    left->node.count += right->node.count;
    free(right);
    return left;
}

/* Merges child `branch` with the next, if there is one and they fit. */
static bool try_merge(struct tree_inner *inner, unsigned branch) {
    struct tree_node **pair = inner->children + branch;
    if (branch + 1 >= inner->node.count ||
        load_of(pair[0]) + load_of(pair[1]) > quarters_of(pair[0], MERGED_MAX_QUARTERS))
        return false;

    struct tree_node *left = node_own(&pair[0]);
    struct tree_node *right = node_own(&pair[1]);
    pair[0] = left->height ? &inner_merge(as_inner(left), as_inner(right))->node
                           : &leaf_merge(as_leaf(left), as_leaf(right))->node;
    inner->sizes[branch] += inner->sizes[branch + 1];
    remove_children(inner, branch + 1, 1);
    return true;
}

static void merge_while_sparse(struct tree_inner *inner, unsigned branch) {
    while (branch < inner->node.count) {
        struct tree_node *child = inner->children[branch];
        if (load_of(child) >= quarters_of(child, SPARSE_BELOW_QUARTERS))
            return;
        if (branch > 0 && try_merge(inner, branch - 1))
            branch--;
        else if (!try_merge(inner, branch))
            return;
    }
}

static void cut_inner(struct tree_inner *inner, size_t size, size_t rank, size_t count,
                      int *frees_left);

/* Deletes some, but not all, of the `size` records below `link`. */
static inline void cut(struct tree_node **link, size_t size, size_t rank, size_t count,
                       int *frees_left) {
    struct tree_node *node = node_own(link);
    if (node->height)
        cut_inner(as_inner(node), size, rank, count, frees_left);
    else
        *link = &leaf_delete(as_leaf(node), rank, count)->node;
}

static inline void cut_child(struct tree_inner *inner, unsigned branch, size_t rank, size_t count,
                             int *frees_left) {
    cut(&inner->children[branch], inner->sizes[branch], rank, count, frees_left);
    inner->sizes[branch] -= count;
    if (rank == 0 && node_has_keys(&inner->node))
        inner->keys[branch] = node_first_key(inner->children[branch]);
}

static void cut_inner(struct tree_inner *inner, size_t size, size_t rank, size_t count,
                      int *frees_left) {
    unsigned first = inner_locate(inner, size, &rank);
    unsigned branch = first;
    if (rank > 0) {
        size_t taken = inner->sizes[first] - rank < count ? inner->sizes[first] - rank : count;
        cut_child(inner, branch++, rank, taken, frees_left);
        count -= taken;
    }

    unsigned whole = 0;
    for (; count > 0 && count >= inner->sizes[branch + whole]; whole++) {
        count -= inner->sizes[branch + whole];
        node_release(inner->children[branch + whole], frees_left);
    }
    if (whole > 0)
        remove_children(inner, branch, whole);
    if (count > 0)
        cut_child(inner, branch, 0, count, frees_left);

    if (branch != first && (whole > 0 || count > 0))
        merge_while_sparse(inner, branch);
    merge_while_sparse(inner, first);
}

void tree_delete_range(struct tree *tree, size_t rank, size_t count) {
    if (count == 0)
        return;
    if (count == tree->count) {
        tree_release(tree);
        return;
    }
    int frees_left = INLINE_FREES_MAX;
    cut(&tree->root, tree->count, rank, count, &frees_left);
    tree->count -= count;

    while (tree->root->height > 0 && tree->root->count == 1) {
        struct tree_inner *root = as_inner(node_own(&tree->root));
        tree->root = root->children[0];
        free(root);
    }
}

void tree_delete(struct tree *tree, struct tree_cursor *cursor) {
    cursor_attach(tree, cursor);
    tree_delete_range(tree, tree_rank(cursor), 1);
}

bool tree_remove(struct tree *tree, uint64_t key, struct pack_element name) {
    struct tree_cursor cursor;
    if (!tree_find(tree, key, name, &cursor))
        return false;
    tree_delete_range(tree, tree_rank(&cursor), 1);
    return true;
}
