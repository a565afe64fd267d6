/* See "Stamps" in stm.h. */
#include "stm/txn.h"

static void stamp_stripe(struct stm_thread *thread, uint32_t stripe) {
    thread->map->stamps[stripe] = thread->stamp << STAMP_KEY_BITS | STAMP_ANY_KEY;
}

/* If another key's stamp still matters, the new one has to stand for both. */
static void stamp_key(struct stm_thread *thread, uint64_t hash, uint64_t settled) {
    uint64_t *word = &thread->map->stamps[stripe_of(hash)];
    bool is_shared = *word >> STAMP_KEY_BITS > settled && ((*word ^ hash) & STAMP_KEY_MASK);
    *word = thread->stamp << STAMP_KEY_BITS | (is_shared ? STAMP_ANY_KEY : hash & STAMP_KEY_MASK);
}

static void stamp_short_work(struct stm_txn *txn, uint64_t settled) {
    if (txn->hash_count == 0)
        stripe_set_visit(&txn->stripes, txn->thread, stamp_stripe);
    for (size_t i = 0; i < txn->hash_count; i++)
        stamp_key(txn->thread, txn->hashes[i], settled);
}

static void stamp_transaction(struct stm_txn *txn, uint64_t settled) {
    if (view_is_changed(&txn->view)) {
        stripe_set_visit(&txn->stripes, txn->thread, stamp_stripe);
        return;
    }
    for (const struct item *item = txn->workspace.items; item; item = item->older) {
        if (item->version)
            stamp_key(txn->thread, item->reader.key.hash, settled);
    }
}

void stm_stamp(struct stm_txn *txn, uint64_t stamp, uint64_t settled) {
    if (!hint_load(&txn->map->has_stamps))
        hint_store(&txn->map->has_stamps, true);
    txn->thread->stamp = stamp;
    if (txn->is_short_work)
        stamp_short_work(txn, settled);
    else if (txn->attempt.holds_stripes)
        stamp_transaction(txn, settled);
}

void stm_meet_stamp(struct stm_txn *txn, uint64_t stamp) {
    thread_raise_stamp(txn->thread, stamp);
}

uint64_t stm_stamp_seen(const struct stm_txn *txn) {
    return txn->thread->stamp;
}

uint64_t stm_thread_take_stamp(struct stm_thread *thread) {
    uint64_t stamp = thread->stamp;
    thread->stamp = 0;
    return stamp;
}
