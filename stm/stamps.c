/* See "Stamps" in stm.h. */
#include "stm/txn.h"

static void stamp_stripe(struct stm_thread *thread, uint32_t stripe) {
    thread->map->stamps[stripe] = thread->stamp;
}

void stm_stamp(struct stm_txn *txn, uint64_t stamp) {
    struct stm_thread *thread = txn->thread;
    if (!hint_load(&txn->map->has_stamps))
        hint_store(&txn->map->has_stamps, true);
    thread->stamp = stamp;
    if (txn->is_short_work && txn->only_stripe < STRIPES)
        stamp_stripe(thread, txn->only_stripe);
    else if (txn->is_short_work || txn->attempt.holds_stripes)
        stripe_set_visit(&txn->stripes, thread, stamp_stripe);
}

uint64_t stm_stamp_seen(const struct stm_txn *txn) {
    return txn->thread->stamp;
}

uint64_t stm_thread_take_stamp(struct stm_thread *thread) {
    uint64_t stamp = thread->stamp;
    thread->stamp = 0;
    return stamp;
}
