/* The tree behind every large collection: a counted B+tree of records, copied on write.
 *
 * 1. A `struct tree` is one holder's version. It is plain data that may be moved with memcpy(), and
 *    only tree_clone() makes a second holder.
 * 2. An edit needs its own `struct tree` to itself, and no more: clones may be read, edited and
 *    released on other threads meanwhile. It copies the shared nodes on its path, and changes the
 *    others where they lie.
 * 3. An edit ends the validity of that version's cursors, and of the records read from it. So a
 *    record that is put in must not point into the same version.
 * 4. Nothing here calls the engine or can fail.
 *
 * Whatever takes a rank or a key costs O(log n), and a step of a cursor O(1) on average.
 */
#pragma once

#include "server/values/pack.h"

/* Which parts of a record are stored. The others are ignored, and read as 0. */
enum tree_layout {
    TREE_SEQUENCE, /* name; in the order in which they were placed */
    TREE_NAMES,    /* key and name; ordered by key, then by pack_compare() of names; no two alike */
    TREE_PAIRS,    /* the same, with a value */
};

struct tree_record {
    uint64_t key;
    struct pack_element name;
    struct pack_element value;
};

struct tree {
    struct tree_node *root; /* NULL if it is empty */
    size_t count;
    enum tree_layout layout;
};

static inline struct tree tree_empty(enum tree_layout layout) {
    return (struct tree){NULL, 0, layout};
}

/* O(1). Many threads may clone one version at once. */
struct tree tree_clone(const struct tree *tree);

/* Leaves it empty. Past a little work, the freeing goes to the reclaimer if that is running. */
void tree_release(struct tree *tree);

/* ---- Reading ---- */

enum {
    TREE_MAX_HEIGHT = 12 /* of inner nodes; it would take 20^12 inserts to outgrow */
};

/* A place between two records, or at an end. It may be copied. Its fields are the tree's own. */
struct tree_cursor {
    struct tree_leaf *leaf; /* NULL in an empty tree */
    uint32_t index;         /* records of the leaf that come before it */
    uint32_t offset;        /* and their bytes */
    uint32_t height;
    uint8_t branches[TREE_MAX_HEIGHT]; /* the child taken at each level, from the leaf up */
    struct tree_inner *inners[TREE_MAX_HEIGHT];
};

/* Goes to the place with `rank` records before it: from 0 to the count. */
void tree_seek(const struct tree *tree, size_t rank, struct tree_cursor *cursor);

/* Goes in front of the first record that is not less than (key, name), and returns whether that one
 * is equal. Not for sequences. */
bool tree_find(const struct tree *tree, uint64_t key, struct pack_element name,
               struct tree_cursor *cursor);

/* Goes in front of the first record whose key is at least `key`. */
static inline void tree_seek_key(const struct tree *tree, uint64_t key,
                                 struct tree_cursor *cursor) {
    tree_find(tree, key, pack_bytes((struct slice){"", 0}), cursor);
}

/* How many records come before the cursor. */
size_t tree_rank(const struct tree_cursor *cursor);

/* Each reads the record on its side and steps over it, or returns false at the end. */
bool tree_next(struct tree_cursor *cursor, struct tree_record *record);
bool tree_prev(struct tree_cursor *cursor, struct tree_record *record);

/* Reads the next record, and stays in front of it. */
bool tree_peek(struct tree_cursor *cursor, struct tree_record *record);

/* `rank` is less than the count. */
struct tree_record tree_at(const struct tree *tree, size_t rank);

/* ---- Editing ----
 *
 * A cursor says where, so that a search is not made twice. It may come from this version, or from
 * one that this is an unedited clone of, even if that has been released since. It is used up.
 * The caller keeps the order: tree_find() gives the right place for a record.
 */

/* Records added at either end of the tree leave full leaves behind them. */
void tree_insert(struct tree *tree, struct tree_cursor *cursor, const struct tree_record *record);
void tree_push_front(struct tree *tree, const struct tree_record *record);
void tree_push_back(struct tree *tree, const struct tree_record *record);

/* For a sequence: pushes each of the pack's elements at the back, a leaf's worth at a time. */
void tree_push_pack(struct tree *tree, struct slice pack);

/* These three act on the record after the cursor, which must exist. */
void tree_replace(struct tree *tree, struct tree_cursor *cursor, const struct tree_record *record);
void tree_delete(struct tree *tree, struct tree_cursor *cursor);

/* Makes its value, which is bytes, `len` long, and returns it to be edited until the tree is next
 * used. The first bytes are kept. Unless a clone shares it, a value that grows is seldom copied. */
char *tree_edit_value(struct tree *tree, struct tree_cursor *cursor, size_t len);

/* Finds the record's place, and inserts or replaces. Returns whether it was new. */
bool tree_put(struct tree *tree, const struct tree_record *record);

/* Returns whether there was such a record. `name` may point into the tree. */
bool tree_remove(struct tree *tree, uint64_t key, struct pack_element name);

/* Deletes `count` records from `rank` on, all of which exist. Frees them as tree_release() does. */
void tree_delete_range(struct tree *tree, size_t rank, size_t count);

/* ---- Inspection ---- */

/* Whether its elements would fit in a pack of `max_bytes`. It looks no further than that. */
bool tree_fits_in_pack(const struct tree *tree, size_t max_bytes);

/* Bytes allocated, shared or not. This and the check visit every node. */
size_t tree_memory_bytes(const struct tree *tree);

/* The same, judged from at most so many leaves: at least one. */
size_t tree_estimate_bytes(const struct tree *tree, size_t samples);

/* Returns NULL, or a description of the first broken invariant. */
const char *tree_check(const struct tree *tree);
