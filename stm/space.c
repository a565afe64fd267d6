#include "stm/space.h"

#include <assert.h>
#include <sys/mman.h>

#include "base/mem.h"

struct space *space_create(struct space_pool *pool, uint64_t born_after) {
    leaf_lock(&pool->latch);
    struct space *space = pool->spares;
    if (space)
        pool->spares = space->next_spare;
    leaf_unlock(&pool->latch);

    if (space == NULL)
        space = mem_map_pages(sizeof *space);
    space->born_after = born_after;
    atomic_store(&space->references, 1);
    return space;
}

void space_retain(struct space *space) {
    seam_add(&space->references, 1);
}

static void free_entries(struct space *space) {
    for (uint32_t stripe = 0; stripe < STRIPES; stripe++) {
        assert(hint_load(&space->stashes[stripe].count) == 0);
        struct table *table = &space->tables[stripe];
        if (hint_load(&table->slots) == NULL)
            continue;
        for (uint64_t *slot = table_first(table, 0); slot; slot = table_next(table, slot))
            __builtin_prefetch(slot_entry(*slot));
        for (uint64_t *slot = table_first(table, 0); slot; slot = table_next(table, slot))
            entry_release(slot_entry(*slot));
        free(hint_load(&table->slots));
        free(space->deadlines[stripe].heap);
    }
}

void space_release(struct space_pool *pool, struct space *space) {
    if (seam_add(&space->references, -1) != 1)
        return;
    if (hint_load(&space->ever_had_keys))
        free_entries(space);
    if (madvise(space, sizeof *space, MADV_DONTNEED) != 0) /* zeroes it, unless it is locked */
        memset(space, 0, sizeof *space);

    leaf_lock(&pool->latch);
    space->next_spare = pool->spares;
    pool->spares = space;
    leaf_unlock(&pool->latch);
}

void space_pool_free(struct space_pool *pool) {
    while (pool->spares) {
        struct space *space = pool->spares;
        pool->spares = space->next_spare;
        munmap(space, sizeof *space);
    }
}
