#include "stm/short_work.h"

#include <assert.h>

#include "stm/contention.h"
#include "stm/usage.h"
#include "stm/watch.h"

__attribute__((noinline)) static struct stm_txn *create_handle(struct stm_thread *thread) {
    struct stm_txn *txn = stm_txn_create(thread->map);
    txn->thread = thread;
    txn->is_short_work = true;
    return thread->short_work = txn;
}

static void meet_stamps(struct stm_txn *txn, const struct stm_intent *intents, size_t count,
                        const struct stm_watch *watch) {
    if (watch)
        stripe_set_visit(&txn->stripes, txn->thread, thread_meet_stamp);
    for (size_t i = 0; i < count; i++) {
        thread_meet_key_stamp(txn->thread, intents[i].hash);
        if (count <= MOST_KEYS_STAMPED_SINGLY)
            txn->hashes[txn->hash_count++] = intents[i].hash;
    }
}

__attribute__((noinline)) static bool lock_many(struct stm_txn *txn,
                                                const struct stm_intent *intents, size_t count,
                                                const struct stm_watch *watch) {
    txn->only_stripe = STRIPES;
    txn->hash_count = 0;
    for (size_t i = 0; i < count; i++)
        stripe_set_add(&txn->stripes, stripe_of(intents[i].hash));
    if (watch)
        watch_add_stripes(watch, &txn->stripes);
    if (!stripe_set_lock(&txn->stripes, txn->thread)) {
        stripe_set_clear(&txn->stripes);
        return false;
    }
    if (hint_load(&txn->map->has_stamps))
        meet_stamps(txn, intents, count, watch);
    return true;
}

/* It cannot be known beforehand whether a write will add or remove its key. */
__attribute__((noinline)) static bool
meets_reservation(struct stm_txn *txn, const struct stm_intent *intents, size_t count) {
    bool writes = false;
    for (size_t i = 0; i < count; i++) {
        if (intents[i].writes && contention_blocks_key(txn, intents[i].hash))
            return true;
        writes |= intents[i].writes;
    }
    return writes && contention_blocks_membership(txn);
}

struct stm_txn *stm_short_begin(struct stm_thread *thread, const struct stm_intent *intents,
                                size_t count, const struct stm_watch *watch) {
    struct stm_txn *txn = thread->short_work ? thread->short_work : create_handle(thread);
    if (count == 1 && watch == NULL) {
        txn->only_stripe = stripe_of(intents[0].hash);
        if (!stripe_lock_or_park(thread, txn->only_stripe))
            return NULL;
        txn->hash_count = 1;
        txn->hashes[0] = intents[0].hash;
        thread_meet_key_stamp(thread, intents[0].hash);
    } else if (!lock_many(txn, intents, count, watch)) {
        return NULL;
    }

    txn->moment = moment_now(txn->map);
    if (contention_is_active(txn->map) && meets_reservation(txn, intents, count)) {
        stm_short_end(txn);
        return NULL;
    }
    return txn;
}

void stm_short_end(struct stm_txn *txn) {
    if (txn->only_stripe < STRIPES) {
        stripe_unlock(txn->map, txn->only_stripe);
    } else {
        stripe_set_unlock(&txn->stripes, txn->map);
        stripe_set_clear(&txn->stripes);
    }
    txn_release_scratch(txn);
}

static inline struct place find(const struct stm_txn *txn, const struct stm_key *key) {
    assert(txn->only_stripe == stripe_of(key->hash) ||
           stripe_set_has(&txn->stripes, stripe_of(key->hash)));
    return place_find(txn->map, key);
}

static inline struct place find_alive(struct stm_txn *txn, const struct stm_key *key) {
    struct place place = find(txn, key);
    if (place.entry &&
        thread_is_past(txn->thread, stm_entry_deadline(place.entry), txn->moment.now_ms)) {
        if (!atomic_load(&txn->map->keeps_expired))
            store_reap(txn->thread, &txn->moment, &place);
        place.entry = NULL;
    }
    return place;
}

const struct stm_entry *short_read(struct stm_txn *txn, const struct stm_key *key) {
    return find_alive(txn, key).entry;
}

char *short_write(struct stm_txn *txn, const struct stm_key *key, struct stm_shape shape,
                  bool keep) {
    struct place place = find(txn, key);
    txn->has_changed = true;
    if (usage_is_counted(txn->map))
        return usage_write(txn, &place, shape, keep);
    return store_write(txn->thread, &txn->moment, &place, shape, keep);
}

bool short_delete(struct stm_txn *txn, const struct stm_key *key) {
    struct place place = find_alive(txn, key);
    if (place.entry == NULL)
        return false;
    txn->has_changed = true;
    store_replace(txn->thread, &txn->moment, &place, NULL);
    entry_release(place.entry);
    return true;
}
