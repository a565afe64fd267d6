/* Which contents each database number has, inside a transaction that has flushed or swapped.
 *
 * Contents are named by their source: the committed database that they came from, or a number
 * above the cells' for the empty contents that a flush made. Items are keyed by source, so a flush
 * or a swap moves none of them. A zeroed view changes nothing.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct view_change {
    uint32_t step;
    uint32_t db;
    uint32_t old_source;
};

struct view {
    uint32_t *sources; /* for each database; NULL until the first change */
    uint32_t flushes;
    struct view_change *changes;
    size_t change_count;
    size_t changes_capacity;
};

static inline uint32_t view_source(const struct view *view, uint32_t db) {
    return view->sources ? view->sources[db] : db;
}

static inline bool view_is_changed(const struct view *view) {
    return view->change_count != 0;
}

static inline bool source_is_fresh(uint32_t source, uint32_t databases) {
    return source > databases;
}

void view_flush(struct view *view, uint32_t databases, uint32_t db, uint32_t step);
void view_swap(struct view *view, uint32_t databases, uint32_t db, uint32_t other, uint32_t step);

/* The database that has these contents now, or `databases` if they have been flushed. */
uint32_t view_locate(const struct view *view, uint32_t databases, uint32_t source);

/* Undoes the changes of `step` and later steps. */
void view_undo(struct view *view, uint32_t step);
void view_free(struct view *view);
