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
    uint64_t cursor; /* where the next page starts, or 0 if this is the last */
};

/* Any number is a cursor. `limit` is at least 1. */
static inline void tree_page_start(struct tree_page *page, const struct tree *tree, uint64_t cursor,
                                   size_t limit) {
    tree_seek_key(tree, cursor << TREE_PAGE_CURSOR_SHIFT, &page->place);
    size_t rank = tree_rank(&page->place);
    page->cursor = 0;
    if (limit < tree->count - rank) {
        uint64_t last = tree_at(tree, rank + limit - 1).key >> TREE_PAGE_CURSOR_SHIFT;
        page->cursor = (last + 1) & (UINT64_MAX >> TREE_PAGE_CURSOR_SHIFT);
    }
}

/* Makes two pages that started from one cursor end together, where the shorter would have. */
static inline void tree_page_align(struct tree_page *a, struct tree_page *b) {
    if (a->cursor == 0 || (b->cursor != 0 && b->cursor < a->cursor))
        a->cursor = b->cursor;
    b->cursor = a->cursor;
}

static inline bool tree_page_next(struct tree_page *page, struct tree_record *record) {
    return tree_next(&page->place, record) &&
           (page->cursor == 0 || record->key >> TREE_PAGE_CURSOR_SHIFT < page->cursor);
}
