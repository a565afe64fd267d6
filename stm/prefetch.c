/* A lookup is three cache misses in a row: table, slot, entry. Taking each level for many keys at
 * once lets the misses of a level overlap. */
#include "stm/stripes.h"

enum {
    GROUP_KEYS = 32
};

static const struct table *table_for(const struct stm_map *map, const struct stm_key *key) {
    return &map_space(map, key->db)->tables[stripe_of(key->hash)];
}

/* The likely entry's address, or 0. Reading a slot does need the lock, since its array may be being
 * freed. */
static uintptr_t locate_entry(struct stm_thread *thread, const struct stm_key *key) {
    if (!latch_try(&map_stripe(thread->map, key->hash)->latch, thread->holder))
        return 0;
    uint64_t slot = *table_seek(table_for(thread->map, key), tag_of(key->hash));
    stripe_unlock(thread->map, stripe_of(key->hash));
    return slot_tag(slot) == tag_of(key->hash) ? (uintptr_t)slot_entry(slot) : 0;
}

/* All the locking comes first: an atomic operation waits for the page walk of any prefetch before
 * it, so the walks would take turns. */
static void prefetch_entries(struct stm_thread *thread, const struct stm_key *keys, size_t count) {
    uintptr_t entries[GROUP_KEYS];
    size_t found = 0;
    for (size_t i = 0; i < count; i++) {
        entries[found] = locate_entry(thread, &keys[i]);
        found += entries[found] != 0;
    }
    for (size_t i = 0; i < found; i++) {
        __builtin_prefetch((const void *)entries[i], 1);
        __builtin_prefetch((const void *)(entries[i] + CACHE_LINE_BYTES * 3 / 4 - 1));
    }
}

void stm_prefetch_soon(const struct stm_map *map, uint32_t db, uint64_t hash) {
    __builtin_prefetch(&map->stripes[stripe_of(hash)], 1);
    table_prefetch(&map_space(map, db)->tables[stripe_of(hash)], tag_of(hash));
}

void stm_prefetch(struct stm_thread *thread, const struct stm_key *keys, size_t count) {
    struct stm_map *map = thread->map;
    for (size_t i = 0; i < count; i++) {
        __builtin_prefetch(map_stripe(map, keys[i].hash), 1);
        __builtin_prefetch(table_for(map, &keys[i]));
    }
    for (size_t i = hint_load(&map->has_stamps) ? 0 : count; i < count; i++)
        __builtin_prefetch(&map->stamps[stripe_of(keys[i].hash)]);
    for (size_t i = 0; i < count; i++)
        table_prefetch(table_for(map, &keys[i]), tag_of(keys[i].hash));
    for (size_t i = 0; i < count; i += GROUP_KEYS)
        prefetch_entries(thread, keys + i, count - i < GROUP_KEYS ? count - i : GROUP_KEYS);
}
