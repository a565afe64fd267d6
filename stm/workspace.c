#include "stm/workspace.h"

#include <assert.h>

#include "base/mem.h"

enum {
    MIN_INDEX_SLOTS = 64,
    LINES_PER_ITEM = 4, /* with a version and its small value */
    LINES_AHEAD = 2 * LINES_PER_ITEM,
    /* A reset keeps arrays up to this many elements for the next transaction. */
    KEPT_ELEMENTS = 8192,
};

/* A slot of the index has its item's address here, and the top of the key's hash above it, so that
 * a probe passes other items without loading them. */
static const uint64_t ADDRESS_MASK = (UINT64_C(1) << 48) - 1;

static uint64_t *first_slot(const struct workspace *workspace, const struct stm_key *key) {
    return &workspace->index[(key->hash + key->db) & (workspace->index_capacity - 1)];
}

static uint64_t *next_slot(const struct workspace *workspace, uint64_t *slot) {
    return ++slot == workspace->index + workspace->index_capacity ? workspace->index : slot;
}

struct item *workspace_find(const struct workspace *workspace, const struct stm_key *key,
                            enum item_kind kind) {
    if (workspace->item_count == 0)
        return NULL;
    struct item *newest = workspace->items; /* most writes follow the key's first read */
    if (key_equal(&newest->reader.key, key) && newest->kind == kind)
        return newest;
    for (uint64_t *slot = first_slot(workspace, key); *slot; slot = next_slot(workspace, slot)) {
        if ((*slot ^ key->hash) > ADDRESS_MASK)
            continue;
        struct item *item = (struct item *)(uintptr_t)(*slot & ADDRESS_MASK);
        if (key_equal(&item->reader.key, key) && item->kind == kind)
            return item;
    }
    return NULL;
}

static void index_item(struct workspace *workspace, struct item *item) {
    assert((uintptr_t)item <= ADDRESS_MASK);
    uint64_t *slot = first_slot(workspace, &item->reader.key);
    while (*slot)
        slot = next_slot(workspace, slot);
    *slot = (item->reader.key.hash & ~ADDRESS_MASK) | (uintptr_t)item;
}

/* Not by calloc(), which hands a large block's pages back to the kernel. Each would then fault when
 * it is probed, and again when it is written, which interrupts every other core. */
__attribute__((noinline)) static void grow_index(struct workspace *workspace) {
    free(workspace->index);
    workspace->index_capacity =
        workspace->index_capacity ? workspace->index_capacity * 4 : MIN_INDEX_SLOTS;
    workspace->index = mem_alloc_lines(workspace->index_capacity * sizeof *workspace->index);
    for (struct item *item = workspace->items; item; item = item->older)
        index_item(workspace, item);
}

struct item *workspace_add(struct workspace *workspace, const struct stm_key *key,
                           enum item_kind kind) {
    if (workspace->item_count * 2 >= workspace->index_capacity)
        grow_index(workspace);

    struct item *item = arena_alloc(&workspace->arena, sizeof *item + key->name.len);
    /* A lock waits for every store before it, so the next items should not miss the cache. */
    for (size_t line = 0; line < LINES_PER_ITEM; line++)
        __builtin_prefetch((char *)item + (LINES_AHEAD + line) * CACHE_LINE_BYTES, 1);
    item->reader.link = NULL;
    item->reader.key.name = (struct slice){item->name, key->name.len};
    item->reader.key.hash = key->hash;
    item->reader.key.db = key->db;
    item->reader.saw_value = false;
    item->base.word = 0;
    item->version = NULL;
    item->older = workspace->items;
    item->last_step = 0;
    item->tainted_in = 0;
    item->kind = (uint8_t)kind;
    item->written_in_view = item->has_drafted = item->is_read = item->is_visible = false;
    item->is_listed = false;
    short_copy(item->name, key->name);

    workspace->items = item;
    workspace->item_count++;
    index_item(workspace, item);
    return item;
}

static void release_value(const struct item *item, union value value) {
    if (item->kind == ITEM_KEY)
        entry_release(value.entry);
}

void workspace_write(struct workspace *workspace, struct item *item, uint32_t step,
                     union value value) {
    struct version *version = item->version;
    if (version && version->last_step == step) {
        release_value(item, version->value);
        version->value = value;
        return;
    }
    version = workspace->spare_versions;
    if (version)
        workspace->spare_versions = version->older;
    else
        version = arena_alloc(&workspace->arena, sizeof *version);
    uint32_t depth = item->version ? item->version->depth + 1 : 0;
    *version = (struct version){value, item->version, step, step, 1, depth};
    item->version = version;
    workspace->version_count++;
}

void workspace_pop_version(struct workspace *workspace, struct item *item) {
    struct version *version = item->version;
    release_value(item, version->value);
    item->version = version->older;
    version->older = workspace->spare_versions;
    workspace->spare_versions = version;
    workspace->version_count--;
}

void workspace_begin_step(struct workspace *workspace, uint32_t index) {
    assert(index <= workspace->step_count);
    if (index == workspace->step_count && workspace->step_count++ == workspace->steps_capacity) {
        workspace->steps = mem_grow(workspace->steps, &workspace->steps_capacity,
                                    workspace->step_count, sizeof *workspace->steps);
    }
    workspace->steps[index] = (struct step){.first_access = workspace->access_count};
}

/* One step of a script may go round the same few keys for ever. Its list is the last in the log. */
static void drop_repeats(struct workspace *workspace, struct step *step) {
    struct item **items = workspace->accesses + step->first_access;
    uint32_t kept = 0;
    for (uint32_t i = 0; i < step->accesses; i++) {
        struct item *item = items[i];
        if (!item->is_listed)
            items[kept++] = item;
        item->is_listed = true;
    }
    for (uint32_t i = 0; i < kept; i++)
        items[i]->is_listed = false;
    workspace->access_count -= step->accesses - kept;
    step->accesses = kept;
}

void workspace_log_access(struct workspace *workspace, uint32_t index, struct item *item) {
    struct step *step = &workspace->steps[index];
    if (step->accesses && workspace->accesses[workspace->access_count - 1] == item)
        return;
    if (step->accesses > 2 * workspace->item_count)
        drop_repeats(workspace, step);
    if (workspace->access_count == workspace->accesses_capacity) {
        workspace->accesses = mem_grow(workspace->accesses, &workspace->accesses_capacity,
                                       workspace->access_count + 1, sizeof *workspace->accesses);
    }
    workspace->accesses[workspace->access_count++] = item;
    step->accesses++;
}

void workspace_clear_step(struct workspace *workspace, uint32_t index) {
    struct step *step = &workspace->steps[index];
    if (step->first_access + step->accesses == workspace->access_count)
        workspace->access_count -= step->accesses;
    else
        workspace->dead_accesses += step->accesses;
    *step = (struct step){0};
}

void workspace_compact(struct workspace *workspace) {
    if (workspace->dead_accesses * 2 <= workspace->access_count + workspace->step_count)
        return;
    struct item **live = mem_alloc(workspace->accesses_capacity * sizeof *live);
    size_t count = 0;
    for (uint32_t i = 0; i < workspace->step_count; i++) {
        struct step *step = &workspace->steps[i];
        memcpy(live + count, workspace->accesses + step->first_access,
               step->accesses * sizeof *live);
        step->first_access = count;
        count += step->accesses;
    }
    free(workspace->accesses);
    workspace->accesses = live;
    workspace->access_count = count;
    workspace->dead_accesses = 0;
}

/* Clearing slot by slot keeps a short transaction cheap after a long one has grown the index. */
static void clear_index(struct workspace *workspace) {
    if (workspace->item_count == 0)
        return;
    if (workspace->item_count * 32 >= workspace->index_capacity) {
        memset(workspace->index, 0, workspace->index_capacity * sizeof *workspace->index);
        return;
    }
    for (const struct item *item = workspace->items; item; item = item->older) {
        for (uint64_t *slot = first_slot(workspace, &item->reader.key); *slot;
             slot = next_slot(workspace, slot))
            *slot = 0;
    }
}

void workspace_reset(struct workspace *workspace) {
    for (struct item *item = workspace->items; item; item = item->older) {
        assert(item->reader.link == NULL);
        release_value(item, item->base);
        for (const struct version *version = item->version; version; version = version->older)
            release_value(item, version->value);
    }
    if (workspace->item_count > KEPT_ELEMENTS || workspace->steps_capacity > KEPT_ELEMENTS ||
        workspace->accesses_capacity > KEPT_ELEMENTS) {
        workspace_free(workspace);
        return;
    }
    clear_index(workspace);
    arena_reset(&workspace->arena);
    workspace->items = NULL;
    workspace->spare_versions = NULL;
    workspace->item_count = workspace->version_count = 0;
    workspace->step_count = 0;
    workspace->access_count = workspace->dead_accesses = 0;
}

void workspace_free(struct workspace *workspace) {
    arena_free(&workspace->arena);
    free(workspace->index);
    free(workspace->steps);
    free(workspace->accesses);
    *workspace = (struct workspace){0};
}
