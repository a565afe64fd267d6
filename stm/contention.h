/* The contention manager. A transaction that has had too many setbacks takes a ticket, which turns
 * all its registrations, past and future, into reservations. A writer that meets the reservation of
 * an older ticket waits, holding nothing. So the oldest is spoiled only by commits already under
 * way and by the clock (run.c bounds that), and waits only lead from younger to older. */
#pragma once

#include "stm/txn.h"

/* Counts a rollback or a blocked commit, and starts reserving if that is one too many. */
void contention_note_setback(struct stm_txn *txn);

/* Starts reserving now, unless the program forbids it. */
void contention_reserve(struct stm_txn *txn);

/* Gives up the ticket, if it has one. */
void contention_finish(struct stm_txn *txn);

static inline bool contention_is_active(const struct stm_map *map) {
    return seam_load(&map->reservers) != 0;
}

/* Each returns whether `txn` has to give way, and then has parked its thread. The caller holds the
 * stripes in question. Keys are told apart by their hashes alone. */
bool contention_blocks_key(struct stm_txn *txn, uint64_t hash);
bool contention_blocks_membership(struct stm_txn *txn);
bool contention_blocks_flush(struct stm_txn *txn);
