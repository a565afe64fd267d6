#include "stm/contention.h"

void contention_reserve(struct stm_txn *txn) {
    if (txn->attempt.program.reserve_after == 0 || hint_load(&txn->status.ticket))
        return;
    seam_add(&txn->map->reservers, 1);
    seam_store(&txn->status.ticket, seam_add(&txn->map->last_ticket, 1) + 1);
    thread_count(txn->thread, STM_COUNT_RESERVATIONS, 1);
}

void contention_note_setback(struct stm_txn *txn) {
    /* A transaction on a snapshot needs no help, and must hold nobody up. */
    if (++txn->attempt.setbacks >= txn->attempt.program.reserve_after && !txn->attempt.snapshot)
        contention_reserve(txn);
}

void contention_finish(struct stm_txn *txn) {
    if (hint_load(&txn->status.ticket) == 0)
        return;
    seam_store(&txn->status.ticket, 0);
    seam_add(&txn->map->reservers, -1);
    threads_wake_parked(txn->map);
}

bool stm_txn_has_reservations(const struct stm_txn *txn) {
    return hint_load(&txn->status.ticket) != 0;
}

void stm_txn_drop_reservations(struct stm_txn *txn) {
    txn->attempt.setbacks = 0;
    contention_finish(txn);
}

void stm_map_ignore_reservations(struct stm_map *map) {
    atomic_store(&map->ignores_reservations, true);
    threads_wake_parked(map);
}

static bool gives_way(struct stm_txn *txn, const struct reader *reader) {
    uint64_t theirs = seam_load(&reader->owner->ticket);
    uint64_t mine = hint_load(&txn->status.ticket);
    if (theirs == 0 || (mine != 0 && mine <= theirs))
        return false;
    /* The owner gives up its ticket, and wakes the parked after. It need not pass the lock that the
     * caller holds, so it may have done both already. */
    thread_park(txn->thread);
    return seam_load(&reader->owner->ticket) == theirs &&
           !atomic_load(&txn->map->ignores_reservations);
}

static bool gives_way_to_any(struct stm_txn *txn, const struct reader *reader) {
    while (reader && !gives_way(txn, reader))
        reader = reader->next;
    return reader != NULL;
}

bool contention_blocks_key(struct stm_txn *txn, uint64_t hash) {
    const struct reader *reader = map_stripe(txn->map, hash)->readers;
    while (reader && !(reader->key.hash == hash && gives_way(txn, reader)))
        reader = reader->next;
    return reader != NULL;
}

bool contention_blocks_membership(struct stm_txn *txn) {
    if (txn->moment.last_membership_reader == 0)
        return false;
    leaf_lock(&txn->map->membership_latch);
    bool blocks = gives_way_to_any(txn, txn->map->membership);
    leaf_unlock(&txn->map->membership_latch);
    return blocks;
}

bool contention_blocks_flush(struct stm_txn *txn) {
    for (uint32_t stripe = 0; stripe < STRIPES; stripe++) {
        if (gives_way_to_any(txn, txn->map->stripes[stripe].readers))
            return true;
    }
    return false;
}
