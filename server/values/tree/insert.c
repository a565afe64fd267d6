/* Edits that can make a leaf overflow: inserts and replacements. They work up a cursor's path. */
#include <assert.h>

#include "base/mem.h"
#include "server/values/tree/cursor.h"

/* Makes the cursor's path changeable, and returns the link to its leaf. */
static inline struct tree_node **own_path(struct tree *tree, struct tree_cursor *cursor) {
    struct tree_node **link = &tree->root;
    for (unsigned level = cursor->height; level-- > 0;) {
        cursor->inners[level] = as_inner(node_own(link));
        link = &cursor->inners[level]->children[cursor->branches[level]];
    }
    cursor->leaf = as_leaf(node_own(link));
    return link;
}

/* Returns the node's new right sibling if it had to split, and otherwise NULL. */
static struct tree_node *add_child(struct tree_inner *inner, unsigned branch,
                                   struct tree_node *child) {
    struct tree_inner *sibling = NULL;
    if (inner->node.count == INNER_FANOUT) {
        unsigned kept = INNER_FANOUT / 2;
        sibling = inner_create(inner->node.layout, inner->node.height);
        inner_move(sibling, 0, inner, kept, INNER_FANOUT - kept);
        sibling->node.count = (uint16_t)(INNER_FANOUT - kept);
        inner->node.count = (uint16_t)kept;
        if (branch > kept) {
            inner = sibling;
            branch -= kept;
        }
    }
    inner_move(inner, branch + 1, inner, branch, inner->node.count - branch);
    inner->node.count++;
    inner_set(inner, branch, child);
    return sibling ? &sibling->node : NULL;
}

/* Puts two leaves in the place of the cursor's one, and brings everything above up to date. */
static void graft(struct tree *tree, const struct tree_cursor *cursor, struct tree_node *left,
                  struct tree_node *right) {
    for (unsigned level = 0; level < cursor->height; level++) {
        struct tree_inner *inner = cursor->inners[level];
        inner_set(inner, cursor->branches[level], left);
        right = right ? add_child(inner, cursor->branches[level] + 1U, right) : NULL;
        left = &inner->node;
    }
    if (right) {
        assert(cursor->height < TREE_MAX_HEIGHT);
        struct tree_inner *root = inner_create(tree->layout, cursor->height + 1);
        inner_set(root, 0, left);
        inner_set(root, 1, right);
        root->node.count = 2;
        tree->root = &root->node;
    }
}

/* Leaves the cursor at the same rank. */
static void split_leaf(struct tree *tree, struct tree_cursor *cursor) {
    size_t rank = tree_rank(cursor);
    struct tree_leaf *right;
    struct tree_leaf *left = leaf_split(cursor->leaf, &right);
    graft(tree, cursor, &left->node, &right->node);
    tree_seek(tree, rank, cursor);
}

/* At either end of the tree, starts a leaf beside the full one. Returns false elsewhere. */
static bool extend(struct tree *tree, const struct tree_cursor *cursor,
                   const struct staged_record *record) {
    size_t rank = tree_rank(cursor);
    if (rank != 0 && rank != tree->count)
        return false;
    /* A tree that has filled several leaves will fill this one too, so it need not grow by steps.
     */
    size_t capacity = tree->root->height ? leaf_max_capacity(cursor->leaf) : 0;
    struct tree_node *full = &leaf_trim(cursor->leaf)->node;
    struct tree_node *fresh = &leaf_create(tree->layout, record, capacity)->node;
    graft(tree, cursor, rank ? full : fresh, rank ? fresh : full);
    return true;
}

/* After a record with this key was put where the cursor is. */
static void update_first_keys(const struct tree *tree, const struct tree_cursor *cursor,
                              uint64_t key) {
    bool is_first = tree->layout != TREE_SEQUENCE && cursor->index == 0;
    for (unsigned level = 0; is_first && level < cursor->height; level++) {
        cursor->inners[level]->keys[cursor->branches[level]] = key;
        is_first = cursor->branches[level] == 0;
    }
}

static bool has_room(const struct tree_leaf *leaf, size_t added_bytes, size_t removed_bytes) {
    return leaf_used_bytes(leaf) + added_bytes - removed_bytes <= leaf_max_capacity(leaf);
}

static void insert_staged(struct tree *tree, struct tree_cursor *cursor,
                          const struct staged_record *record) {
    struct tree_node **link = own_path(tree, cursor);
    while (!has_room(cursor->leaf, leaf_slot_bytes(cursor->leaf, 1) + record->size, 0)) {
        if (extend(tree, cursor, record))
            return;
        split_leaf(tree, cursor);
        link = own_path(tree, cursor);
    }
    *link = &leaf_insert(cursor->leaf, cursor->index, cursor->offset, record)->node;
    for (unsigned level = 0; level < cursor->height; level++)
        cursor->inners[level]->sizes[cursor->branches[level]]++;
    update_first_keys(tree, cursor, record->key);
}

void tree_insert(struct tree *tree, struct tree_cursor *cursor, const struct tree_record *record) {
    struct staged_record staged;
    record_stage(&staged, tree->layout, record);
    if (tree->root)
        insert_staged(tree, cursor, &staged);
    else
        tree->root = &leaf_create(tree->layout, &staged, 0)->node;
    tree->count++;
}

void tree_push_front(struct tree *tree, const struct tree_record *record) {
    struct tree_cursor cursor;
    tree_seek(tree, 0, &cursor);
    tree_insert(tree, &cursor, record);
}

void tree_push_back(struct tree *tree, const struct tree_record *record) {
    struct tree_cursor cursor;
    tree_seek(tree, tree->count, &cursor);
    tree_insert(tree, &cursor, record);
}

static void fill_last_leaf(struct tree *tree, struct pack_cursor *elements) {
    struct tree_cursor cursor;
    tree_seek(tree, tree->count, &cursor);
    struct tree_node **link = own_path(tree, &cursor);
    *link = &leaf_fill(cursor.leaf, elements)->node;
    size_t added = (*link)->count - cursor.index;
    for (unsigned level = 0; level < cursor.height; level++)
        cursor.inners[level]->sizes[cursor.branches[level]] += added;
    tree->count += added;
}

/* An element that needs a new leaf or a blob goes in by itself. */
void tree_push_pack(struct tree *tree, struct slice pack) {
    struct pack_cursor elements = pack_front(pack);
    for (struct tree_record record = {0}; pack_next(&elements, &record.name);) {
        tree_push_back(tree, &record);
        fill_last_leaf(tree, &elements);
    }
}

/* As own_path(), for the leaf that holds the record after the cursor. */
static struct tree_node **own_record(struct tree *tree, struct tree_cursor *cursor) {
    cursor_attach(tree, cursor);
    cursor_face_record(cursor);
    return own_path(tree, cursor);
}

static void replace_staged(struct tree *tree, struct tree_cursor *cursor,
                           const struct staged_record *record) {
    struct tree_node **link = own_record(tree, cursor);
    while (!has_room(cursor->leaf, record->size, leaf_record_bytes(cursor->leaf, cursor->offset))) {
        split_leaf(tree, cursor);
        link = own_path(tree, cursor);
    }
    *link = &leaf_replace(cursor->leaf, cursor->index, cursor->offset, record)->node;
    update_first_keys(tree, cursor, record->key);
}

void tree_replace(struct tree *tree, struct tree_cursor *cursor, const struct tree_record *record) {
    struct staged_record staged;
    record_stage(&staged, tree->layout, record);
    replace_staged(tree, cursor, &staged);
}

bool tree_put(struct tree *tree, const struct tree_record *record) {
    struct tree_cursor cursor;
    bool exists = tree_find(tree, record->key, record->name, &cursor);
    if (exists)
        tree_replace(tree, &cursor, record);
    else
        tree_insert(tree, &cursor, record);
    return !exists;
}

/* Replaces the record by one whose value is a blob of its own. */
static struct pack_blob *detach_value(struct tree *tree, struct tree_cursor *cursor, size_t len) {
    struct tree_record record = {0};
    tree_peek(cursor, &record);
    assert(record.value.data);
    struct pack_blob *blob = blob_create(len);
    memcpy(blob->bytes, record.value.data, len < record.value.len ? len : record.value.len);

    /* The name must outlast its leaf. Staging copies a longer one. */
    char name[KEYED_INLINE_MAX_BYTES];
    if (record.name.data && record.name.len <= sizeof name)
        record.name.data = memcpy(name, record.name.data, record.name.len);

    struct staged_record staged;
    record_stage(&staged, TREE_NAMES, &record);
    staged.fields[staged.field_count++] = (struct staged_field){.blob = blob};
    staged.size += PACK_LINK_BYTES;
    replace_staged(tree, cursor, &staged);
    return blob;
}

char *tree_edit_value(struct tree *tree, struct tree_cursor *cursor, size_t len) {
    own_record(tree, cursor);
    char *value = (char *)pack_skip(leaf_pack(cursor->leaf).data + cursor->offset);
    struct pack_blob *blob = pack_link_at(value);
    if (blob == NULL || references_are_shared(&blob->references))
        return detach_value(tree, cursor, len)->bytes;

    blob = mem_resize(blob, sizeof *blob + len);
    blob->len = (uint32_t)len;
    pack_write_link(value, blob);
    return blob->bytes;
}
