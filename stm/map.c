#include "stm/map.h"

#include <assert.h>
#include <stdio.h>
#include <sys/random.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "stm/thread.h"

enum {
    CLOCK_RACE_MS = 1000
};

static void choose_secret(struct stm_map *map, const uint64_t *seed) {
    if (seed) {
        XXH3_generateSecret(map->secret, sizeof map->secret, seed, sizeof *seed);
    } else if (getentropy(map->secret, sizeof map->secret) != 0) {
        perror("cannot key the hash function");
        abort();
    }
}

struct stm_map *stm_map_create(uint32_t databases, const uint64_t *seed) {
    assert(databases >= 1 && databases <= STM_MAX_DATABASES);
    struct stm_map *map = mem_alloc_lines(sizeof *map);
    choose_secret(map, seed);
    map->databases = databases;
    map->spaces = mem_alloc_lines((databases + 1) * sizeof *map->spaces);
    for (uint32_t db = 0; db <= databases; db++)
        map_set_space(map, db, space_create(&map->space_pool, 0));
    return map;
}

void stm_map_destroy(struct stm_map *map) {
    assert(map->snapshots == NULL && map->membership == NULL);
    for (uint32_t stripe = 0; stripe < STRIPES; stripe++)
        assert(map->stripes[stripe].readers == NULL);

    for (uint32_t db = 0; db <= map->databases; db++)
        space_release(&map->space_pool, map_space(map, db));
    space_pool_free(&map->space_pool);
    threads_free(map);
    free(map->spaces);
    free(map);
}

uint32_t stm_map_databases(const struct stm_map *map) {
    return map->databases;
}

void stm_map_set_time(struct stm_map *map, int64_t now_ms) {
    int64_t known_ms = seam_load(&map->now_ms);
    while ((now_ms > known_ms || now_ms < known_ms - CLOCK_RACE_MS) &&
           !seam_cas(&map->now_ms, &known_ms, now_ms)) {
    }
}

enum {
    KEPT_FOR_PRIMARY = 1 << 0,
    KEPT_FOR_NOW = 1 << 1,
};

static void set_keeping(struct stm_map *map, uint8_t reason, bool is_set) {
    if (is_set)
        atomic_fetch_or(&map->keeps_expired, reason);
    else
        atomic_fetch_and(&map->keeps_expired, (uint8_t)~reason);
}

void stm_map_keep_expired(struct stm_map *map, bool keeps) {
    set_keeping(map, KEPT_FOR_PRIMARY, keeps);
}

void stm_map_hold_expiry(struct stm_map *map, bool holds) {
    set_keeping(map, KEPT_FOR_NOW, holds);
}

void stm_map_listen(struct stm_map *map, const struct stm_change_listener *listener) {
    atomic_store(&map->listener, listener);
}

void stm_map_restart_writers(struct stm_map *map) {
    atomic_fetch_add(&map->restarts, 1);
}

uint64_t stm_hash(const struct stm_map *map, struct slice name) {
    return XXH3_64bits_withSecret(name.data, name.len, map->secret, sizeof map->secret);
}

struct stm_census stm_map_census(const struct stm_map *map, uint32_t db) {
    const struct space *space = map_space(map, db);
    struct stm_census census = {0};
    if (hint_load(&space->ever_had_keys)) {
        for (uint32_t stripe = 0; stripe < STRIPES; stripe++)
            census.keys += hint_load(&space->tables[stripe].count);
    }
    if (!hint_load(&space->ever_had_deadlines))
        return census;

    uint64_t total_s = 0;
    for (uint32_t stripe = 0; stripe < STRIPES; stripe++) {
        census.keys_with_deadline += hint_load(&space->deadlines[stripe].keys);
        total_s += hint_load(&space->deadlines[stripe].total_s);
    }
    if (census.keys_with_deadline) {
        int64_t mean_ms = (int64_t)(total_s / census.keys_with_deadline) * 1000;
        int64_t now_ms = hint_load(&map->now_ms);
        census.mean_ttl_ms = mean_ms > now_ms ? mean_ms - now_ms : 0;
    }
    return census;
}
