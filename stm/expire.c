/* Active expiry: reaps the keys that nobody asks for again. */
#include "stm/store.h"
#include "stm/stripes.h"

enum {
    REMINDERS_PER_LOCK = 32
};

static void reap_tag(struct stm_thread *worker, const struct moment *moment, uint32_t db,
                     uint32_t stripe, uint32_t tag) {
    struct space *space = map_space(worker->map, db);
    const struct table *table = &space->tables[stripe];
    for (uint64_t *slot = table_seek(table, tag); *slot && slot_tag(*slot) == tag;) {
        struct stm_entry *entry = slot_entry(*slot);
        if (entry_is_alive(entry, moment->now_ms)) {
            slot++;
            continue;
        }
        struct slice name = stm_entry_name(entry);
        struct stm_key key = {name, stm_hash(worker->map, name), db};
        store_reap(worker, moment, &(struct place){&key, space, slot, entry});
        slot = table_seek(table, tag);
    }
}

/* Returns how many reminders it dealt with. */
static size_t reap_stripe(struct stm_thread *worker, uint32_t db, uint32_t stripe) {
    stripe_lock(worker, stripe);
    size_t most = atomic_load(&worker->map->keeps_expired) ? 0 : REMINDERS_PER_LOCK;
    struct moment moment = moment_now(worker->map);
    struct space *space = map_space(worker->map, db);
    struct deadlines *deadlines = &space->deadlines[stripe];
    size_t done = 0;
    for (; done < most && deadlines_soonest_ms(deadlines) < moment.now_ms; done++) {
        uint32_t tag = deadlines_pop_tag(deadlines);
        reap_tag(worker, &moment, db, stripe, tag);
        deadlines_renew(deadlines, &space->tables[stripe], tag);
    }
    stripe_unlock(worker->map, stripe);
    return done;
}

bool stm_reap(struct stm_thread *worker, size_t limit) {
    struct stm_map *map = worker->map;
    int64_t now_ms = seam_load(&map->now_ms);
    uint64_t lap = (uint64_t)map->databases * STRIPES;
    uint64_t end = map->reap_cursor + lap;
    size_t done = 0;

    while (map->reap_cursor < end && done < limit && !atomic_load(&map->keeps_expired)) {
        uint32_t db = (uint32_t)(map->reap_cursor / STRIPES % map->databases);
        uint32_t stripe = map->reap_cursor % STRIPES;
        const struct space *space = map_space(map, db);
        if (!hint_load(&space->ever_had_deadlines))
            stripe = STRIPES;
        while (stripe < STRIPES && deadlines_soonest_ms(&space->deadlines[stripe]) >= now_ms)
            stripe++;
        map->reap_cursor += stripe - map->reap_cursor % STRIPES;
        if (stripe == STRIPES)
            continue;
        size_t reminders = reap_stripe(worker, db, stripe);
        done += reminders;
        map->reap_cursor += reminders < REMINDERS_PER_LOCK;
    }
    return done >= limit;
}
