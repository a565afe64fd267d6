#include "stm/store.h"

#include "stm/stash.h"

/* What a scan or a count can tell of a key. */
struct outline {
    int64_t deadline_ms;
    int kind; /* -1 if the key is absent */
};

static struct outline outline_of(const struct stm_entry *entry) {
    if (entry == NULL)
        return (struct outline){STM_NO_DEADLINE, -1};
    return (struct outline){stm_entry_deadline(entry), stm_entry_kind(entry)};
}

void store_mark_membership(struct stm_map *map, const struct moment *moment, uint32_t db,
                           enum stm_reason reason) {
    leaf_lock(&map->membership_latch);
    for (struct reader *reader = map->membership, *next; reader; reader = next) {
        next = reader->next;
        if (reader->key.db == db && reader->number <= moment->last_membership_reader)
            reader_mark(reader, reason);
    }
    leaf_unlock(&map->membership_latch);
}

static void mark_readers(struct stm_map *map, const struct stm_key *key, enum stm_reason reason) {
    struct reader *readers = map_stripe(map, key->hash)->readers;
    if (readers)
        readers_mark_key(readers, key, reason);
}

static void set_once(_Atomic bool *flag) {
    if (!hint_load(flag))
        hint_store(flag, true);
}

__attribute__((noinline)) static void
report_ended(struct stm_thread *thread, const struct stm_key *key, uint8_t kind, bool has_expired) {
    thread_count(thread, STM_COUNT_KEYS_EXPIRED, has_expired);
    if (thread->observer.ended)
        thread->observer.ended(thread->observer.context, key, kind, has_expired);
}

/* Points the table at `entry`. The old entry may be gone: `old` says what it was. */
static inline void publish(struct stm_thread *thread, const struct moment *moment,
                           const struct place *place, struct outline old, struct stm_entry *entry,
                           enum stm_reason reason) {
    const struct stm_key *key = place->key;
    struct space *space = place->space;
    struct table *table = &space->tables[stripe_of(key->hash)];
    struct outline new = outline_of(entry);
    thread_count(thread, STM_COUNT_CHANGES, reason != STM_REASON_EXPIRY);

    mark_readers(thread->map, key, reason);
    store_report_change(thread->map, key, reason);
    /* Reaping is nothing to a membership reader, which never counts an expired key. */
    if (moment->last_membership_reader && reason != STM_REASON_EXPIRY &&
        (old.kind != new.kind || old.deadline_ms != new.deadline_ms))
        store_mark_membership(thread->map, moment, key->db, STM_REASON_MEMBERSHIP);

    if (place->slot && entry) {
        if (entry != slot_entry(*place->slot))
            table_replace(place->slot, entry);
    } else if (entry) {
        table_insert(table, tag_of(key->hash), entry);
        set_once(&space->ever_had_keys);
    } else if (place->slot) {
        table_remove(table, place->slot);
        table_trim(table);
    }

    if (old.deadline_ms != new.deadline_ms) {
        deadlines_update(&space->deadlines[stripe_of(key->hash)], table, tag_of(key->hash),
                         old.deadline_ms, new.deadline_ms);
        set_once(&space->ever_had_deadlines);
    }
    bool has_expired = thread_is_past(thread, old.deadline_ms, moment->now_ms);
    if (has_expired || (old.kind >= STM_KIND_OBJECT && old.kind != new.kind))
        report_ended(thread, key, (uint8_t)old.kind, has_expired);
}

static void replace(struct stm_thread *thread, const struct moment *moment,
                    const struct place *place, struct stm_entry *entry, enum stm_reason reason) {
    if (moment->snapshot)
        stash_keep(thread, place->space, place->key, place->entry, moment->snapshot);
    publish(thread, moment, place, outline_of(place->entry), entry, reason);
}

void store_replace(struct stm_thread *thread, const struct moment *moment,
                   const struct place *place, struct stm_entry *entry) {
    replace(thread, moment, place, entry, STM_REASON_WRITE);
}

__attribute__((noinline)) void store_reap(struct stm_thread *thread, const struct moment *moment,
                                          const struct place *place) {
    replace(thread, moment, place, NULL, STM_REASON_EXPIRY);
    entry_release(place->entry);
}

char *store_write(struct stm_thread *thread, const struct moment *moment, const struct place *place,
                  struct stm_shape shape, bool keep) {
    struct stm_entry *entry = place->entry;
    /* Once the old version is stashed, the next is nobody's, and is written in place again. */
    if (moment->snapshot)
        stash_keep(thread, place->space, place->key, entry, moment->snapshot);

    struct outline old = outline_of(entry);
    keep = keep && !thread_is_past(thread, old.deadline_ms, moment->now_ms);
    if (entry && !entry_is_shared(entry)) {
        entry = entry_reshape(entry, shape, moment->now_ms, keep);
    } else {
        entry = entry_create(place->key->name, shape, moment->now_ms, keep ? entry : NULL);
        entry_release(place->entry);
    }
    publish(thread, moment, place, old, entry, STM_REASON_WRITE);
    return entry_bytes(entry);
}

bool store_overwrite(struct stm_thread *thread, const struct moment *moment,
                     const struct stm_key *key, struct stm_entry *current,
                     const struct stm_entry *entry) {
    if (entry == NULL || moment->snapshot ||
        !store_may_overwrite(current, stm_entry_shape(entry)) || entry_references(current) != 2)
        return false;
    thread_count(thread, STM_COUNT_CHANGES, 1);
    entry_overwrite(current, entry);
    mark_readers(thread->map, key, STM_REASON_WRITE);
    store_report_change(thread->map, key, STM_REASON_WRITE);
    return true;
}

void store_cell(struct stm_thread *thread, const struct moment *moment, const struct stm_key *key,
                uint64_t word) {
    uint64_t *cell = key_cell(key);
    if (moment->snapshot) {
        struct stm_shape shape = stm_shape_of(sizeof *cell, STM_NO_DEADLINE, 0);
        struct stm_entry *old = entry_create(key->name, shape, 0, NULL);
        memcpy(entry_bytes(old), cell, sizeof *cell);
        stash_keep(thread, map_space(thread->map, key->db), key, old, moment->snapshot);
        entry_release(old);
    }
    mark_readers(thread->map, key, STM_REASON_WRITE);
    *cell = word;
    thread_count(thread, STM_COUNT_CHANGES, 1);
}
