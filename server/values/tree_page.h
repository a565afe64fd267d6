/* One page of a scan through a tree whose keys are 64-bit hashes of its names.
 *
 * A cursor is the top bits of a key, and a page never ends between records that share them. No edit
 * moves a record in that order, so a full scan meets every record that stays exactly once. */
#pragma once

#include "server/values/tree.h"

enum {
    TREE_PAGE_CURSOR_SHIFT = 16 /* leaves 48 bits: some clients hold a cursor in a double */
};

struct tree_page {
    struct tree_cursor place;
    size_t wanted;
    uint64_t cursor; /* once the page has ended: where the next one starts, or 0 if none does */
};

/* Any number is a cursor. `limit` is at least 1. */
static inline void tree_page_start(struct tree_page *page, const struct tree *tree, uint64_t cursor,
                                   size_t limit) {
    tree_seek_key(tree, cursor << TREE_PAGE_CURSOR_SHIFT, &page->place);
    page->wanted = limit;
    page->cursor = 0;
}

/* Not to be called again after it has returned false. */
static inline bool tree_page_next(struct tree_page *page, struct tree_record *record) {
    if (!tree_next(&page->place, record)) {
        page->cursor = 0;
        return false;
    }
    uint64_t previous = page->cursor;
    page->cursor = record->key >> TREE_PAGE_CURSOR_SHIFT;
    if (page->wanted == 0)
        return page->cursor == previous;
    page->wanted--;
    return true;
}
