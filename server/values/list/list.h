/* The list type: a pack in the entry while it is small, and a tree beyond that.
 * Where a function takes the key's entry, NULL stands for an absent key, which reads as empty. */
#pragma once

#include "server/values/tree.h"
#include "server/values/value.h"

enum list_end {
    LIST_LEFT,
    LIST_RIGHT,
};

size_t list_length(const struct stm_entry *entry);

/* A place between two elements, or at an end. It is valid as long as the entry. */
struct list_cursor {
    bool is_packed;
    union {
        struct pack_cursor in_pack;
        struct tree_cursor in_tree;
    };
};

/* Goes to the place with `index` elements to its left. */
void list_seek(const struct stm_entry *entry, size_t index, struct list_cursor *cursor);
void list_seek_end(const struct stm_entry *entry, enum list_end end, struct list_cursor *cursor);

/* Steps away from `end`, and reads the element that it passes. Returns false if there is none. */
static inline bool list_step_from(struct list_cursor *cursor, enum list_end end,
                                  struct pack_element *element) {
    if (cursor->is_packed)
        return end == LIST_LEFT ? pack_next(&cursor->in_pack, element)
                                : pack_prev(&cursor->in_pack, element);
    struct tree_record record;
    if (!(end == LIST_LEFT ? tree_next(&cursor->in_tree, &record)
                           : tree_prev(&cursor->in_tree, &record)))
        return false;
    *element = record.name;
    return true;
}

/* `index` is less than the length. */
struct pack_element list_at(const struct stm_entry *entry, size_t index);

/* ---- Writing ----
 *
 * A write keeps the key's deadline, deletes the key if no element is left, and ends the validity of
 * `entry`. What it puts in must not point into the list.
 */

struct list {
    struct stm_txn *txn;
    struct stm_key key;
    const struct stm_entry *entry;
    int64_t max_packed; /* the setting list-max-listpack-size */
};

/* Makes the list the pack's `count` elements, which are canonical. */
void list_store(const struct list *list, struct slice pack, size_t count);

/* Pushes each in turn, creating the key if it is absent. */
void list_push(const struct list *list, enum list_end end, const struct slice *values,
               size_t count);

void list_insert(const struct list *list, size_t index, struct slice value);
void list_set(const struct list *list, size_t index, struct slice value);

/* Deletes that many from each end. They add up to the length at most. It is a write even if both
 * are 0. */
void list_trim(const struct list *list, size_t left, size_t right);

static inline void list_drop(const struct list *list, enum list_end end, size_t count) {
    list_trim(list, end == LIST_LEFT ? count : 0, end == LIST_LEFT ? 0 : count);
}

/* Deletes the `limit` elements equal to `value` that are nearest `end`, and returns how many there
 * were. If none, nothing was written. */
size_t list_remove(const struct list *list, enum list_end end, struct slice value, size_t limit);
