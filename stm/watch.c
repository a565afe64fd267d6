#include "stm/watch.h"

#include "stm/txn.h"

struct watched {
    struct reader reader;
    struct watched *older;
    char name[];
};

struct stm_watch {
    struct status status;
    struct watched *keys;
    struct watched *still_registered; /* where stm_watch_destroy() goes on from */
    size_t count;
    int64_t alive_until_ms;
};

struct stm_watch *stm_watch_create(void) {
    struct stm_watch *watch = mem_alloc_zeroed(1, sizeof *watch);
    watch->alive_until_ms = STM_NO_DEADLINE;
    return watch;
}

static bool is_watching(const struct stm_watch *watch, const struct reader *list,
                        const struct stm_key *key) {
    const struct reader *reader = watch->keys ? list : NULL;
    while (reader && !(reader->owner == &watch->status && key_equal(&reader->key, key)))
        reader = reader->next;
    return reader != NULL;
}

void stm_watch_add(struct stm_watch *watch, struct stm_txn *short_work, const struct stm_key *key) {
    const struct stm_entry *entry = stm_read(short_work, key);
    struct reader **list = &map_stripe(short_work->map, key->hash)->readers;
    if (status_is_red(&watch->status) || is_watching(watch, *list, key))
        return;

    struct watched *watched = mem_alloc(sizeof *watched + key->name.len);
    memcpy(watched->name, key->name.data, key->name.len);
    watched->reader = (struct reader){
        .owner = &watch->status,
        .key = {{watched->name, key->name.len}, key->hash, key->db},
        .saw_value = entry != NULL,
    };
    reader_register(list, &watched->reader);
    watched->older = watch->keys;
    watch->keys = watch->still_registered = watched;
    watch->count++;
    if (entry && stm_entry_deadline(entry) < watch->alive_until_ms)
        watch->alive_until_ms = stm_entry_deadline(entry);
}

size_t stm_watch_size(const struct stm_watch *watch) {
    return watch->count;
}

bool stm_watch_is_broken(const struct stm_watch *watch, int64_t now_ms) {
    return status_is_red(&watch->status) || now_ms > watch->alive_until_ms;
}

void watch_add_stripes(const struct stm_watch *watch, struct stripe_set *set) {
    for (const struct watched *watched = watch->keys; watched; watched = watched->older)
        stripe_set_add(set, stripe_of(watched->reader.key.hash));
}

bool stm_watch_destroy(struct stm_watch *watch, struct stm_thread *thread) {
    while (watch->still_registered) {
        struct reader *reader = &watch->still_registered->reader;
        uint32_t stripe = stripe_of(reader->key.hash);
        if (!stripe_lock_or_park(thread, stripe))
            return false;
        reader_deregister(reader);
        stripe_unlock(thread->map, stripe);
        watch->still_registered = watch->still_registered->older;
    }
    for (struct watched *watched = watch->keys, *older; watched; watched = older) {
        older = watched->older;
        free(watched);
    }
    free(watch);
    return true;
}
