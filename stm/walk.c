#include "stm/walk.h"

#include "stm/snapshot.h"
#include "stm/stash.h"
#include "stm/stripes.h"

struct stm_walk {
    struct stm_thread *worker;
    struct snapshot *snapshot;
    int64_t cutoff_ms;
    uint32_t db; /* with `stripe`, what comes next */
    uint32_t stripe;

    struct stm_entry **entries; /* of one stripe */
    size_t count;
    size_t capacity;
    bool is_empty[]; /* for each database: it had never had a key */
};

struct stm_walk *stm_walk_open(struct stm_thread *worker, void (*opening)(void *context),
                               void *context) {
    struct stm_map *map = worker->map;
    struct stm_walk *walk = mem_alloc_zeroed(1, sizeof *walk + map->databases);
    walk->worker = worker;
    struct stripe_set all = {0};
    stripe_set_fill(&all);

    stripe_set_lock(&all, worker);
    struct snapshot *snapshot = walk->snapshot = snapshot_open_locked(worker);
    walk->cutoff_ms = atomic_load(&map->keeps_expired) ? 0 : snapshot->now_ms;
    for (uint32_t db = 0; db < map->databases; db++) {
        walk->is_empty[db] = !hint_load(&snapshot->spaces[db]->ever_had_keys);
        if (walk->is_empty[db])
            space_note_walked(snapshot->spaces[db], snapshot->id, STRIPES);
    }
    if (opening)
        opening(context);
    stripe_set_unlock(&all, map);
    return walk;
}

static void release_entries(struct stm_walk *walk) {
    while (walk->count)
        entry_release(walk->entries[--walk->count]);
}

void stm_walk_close(struct stm_walk *walk) {
    release_entries(walk);
    snapshot_close(walk->snapshot, walk->worker);
    free(walk->entries);
    free(walk);
}

int64_t stm_walk_time(const struct stm_walk *walk) {
    return walk->snapshot->now_ms;
}

int64_t stm_walk_cutoff(const struct stm_walk *walk) {
    return walk->cutoff_ms;
}

struct stm_census stm_walk_census(const struct stm_walk *walk, uint32_t db) {
    const struct space *space = walk->snapshot->spaces[db];
    struct stm_census census = {0};
    for (uint32_t stripe = 0; stripe < STRIPES && !walk->is_empty[db]; stripe++) {
        census.keys += hint_load(&space->tables[stripe].count);
        census.keys_with_deadline += hint_load(&space->deadlines[stripe].keys);
    }
    return census;
}

static void add_if_alive(struct stm_walk *walk, struct stm_entry *entry) {
    if (entry_is_alive(entry, walk->cutoff_ms))
        walk->entries[walk->count++] = entry;
}

/* Lists what the snapshot has in a stripe that the caller holds. It takes no references. */
static void gather(struct stm_walk *walk, const struct space *space, uint32_t stripe) {
    const struct table *table = &space->tables[stripe];
    const struct table *stashes = &space->stashes[stripe];
    uint32_t chains = hint_load(&stashes->count);
    size_t most = (size_t)hint_load(&table->count) + chains;
    if (most > walk->capacity)
        walk->entries = mem_grow(walk->entries, &walk->capacity, most, sizeof(struct stm_entry *));

    struct stm_entry *old;
    uint64_t id = walk->snapshot->id;
    for (uint64_t *slot = table_first(table, 0); slot; slot = table_next(table, slot))
        __builtin_prefetch(slot_entry(*slot), 1);
    for (uint64_t *slot = table_first(table, 0); slot; slot = table_next(table, slot)) {
        struct stm_entry *entry = slot_entry(*slot);
        if (chains == 0 ||
            !stash_find(space, hash_at(stripe, slot_tag(*slot)), stm_entry_name(entry), id, &old))
            add_if_alive(walk, entry);
    }
    for (uint64_t *slot = table_first(stashes, 0); slot; slot = table_next(stashes, slot)) {
        if (stash_chain_find(slot_entry(*slot), id, &old))
            add_if_alive(walk, old);
    }
}

/* The references keep writers from changing the entries where they lie. */
static void pass_stripe(struct stm_walk *walk, struct space *space, uint32_t stripe) {
    stripe_lock(walk->worker, stripe);
    gather(walk, space, stripe);
    for (size_t i = 0; i < walk->count; i++)
        entry_retain(walk->entries[i]);
    space_note_walked(space, walk->snapshot->id, stripe + 1);
    if (hint_load(&space->stashes[stripe].count))
        stash_prune(walk->worker, space, stripe);
    stripe_unlock(walk->worker->map, stripe);
}

bool stm_walk_next(struct stm_walk *walk, struct stm_batch *batch) {
    release_entries(walk);
    for (; walk->db < walk->worker->map->databases; walk->db++, walk->stripe = 0) {
        while (walk->stripe < STRIPES && !walk->is_empty[walk->db]) {
            pass_stripe(walk, walk->snapshot->spaces[walk->db], walk->stripe++);
            *batch = (struct stm_batch){walk->db, (const struct stm_entry *const *)walk->entries,
                                        walk->count};
            if (walk->count)
                return true;
        }
    }
    return false;
}

bool stm_walk_any(struct stm_walk *walk,
                  bool (*test)(const struct stm_entry *entry, int64_t cutoff_ms)) {
    struct stm_map *map = walk->worker->map;
    bool is_found = false;
    release_entries(walk);
    for (uint32_t db = walk->db, stripe = walk->stripe; db < map->databases; db++, stripe = 0) {
        for (; stripe < STRIPES && !walk->is_empty[db] && !is_found; stripe++) {
            stripe_lock(walk->worker, stripe);
            gather(walk, walk->snapshot->spaces[db], stripe);
            while (walk->count)
                is_found |= test(walk->entries[--walk->count], walk->cutoff_ms);
            stripe_unlock(map, stripe);
        }
    }
    return is_found;
}
