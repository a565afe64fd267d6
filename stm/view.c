#include "stm/view.h"

#include "base/mem.h"

static void set_source(struct view *view, uint32_t databases, uint32_t db, uint32_t source,
                       uint32_t step) {
    if (view->sources == NULL) {
        view->sources = mem_alloc(databases * sizeof *view->sources);
        for (uint32_t i = 0; i < databases; i++)
            view->sources[i] = i;
    }
    if (view->change_count == view->changes_capacity) {
        view->changes = mem_grow(view->changes, &view->changes_capacity, view->change_count + 1,
                                 sizeof *view->changes);
    }
    view->changes[view->change_count++] = (struct view_change){step, db, view->sources[db]};
    view->sources[db] = source;
}

void view_flush(struct view *view, uint32_t databases, uint32_t db, uint32_t step) {
    set_source(view, databases, db, databases + ++view->flushes, step);
}

void view_swap(struct view *view, uint32_t databases, uint32_t db, uint32_t other, uint32_t step) {
    uint32_t source = view_source(view, db);
    set_source(view, databases, db, view_source(view, other), step);
    set_source(view, databases, other, source, step);
}

uint32_t view_locate(const struct view *view, uint32_t databases, uint32_t source) {
    uint32_t db = 0;
    while (db < databases && view_source(view, db) != source)
        db++;
    return db;
}

void view_undo(struct view *view, uint32_t step) {
    while (view->change_count && view->changes[view->change_count - 1].step >= step) {
        const struct view_change *change = &view->changes[--view->change_count];
        view->sources[change->db] = change->old_source;
    }
}

void view_free(struct view *view) {
    free(view->sources);
    free(view->changes);
    *view = (struct view){0};
}
