/* Committing a transaction that has writes. */
#pragma once

#include "stm/txn.h"

enum commit_result {
    COMMIT_DONE,    /* published, and deregistered */
    COMMIT_SPOILED, /* it has to roll back */
    COMMIT_BLOCKED,
    COMMIT_WATCH_BROKEN,
};

/* Takes the transaction's stripes, unless it holds them already. That fixes the commit's moment, so
 * until it lets go of them not even the clock can spoil it. */
void commit_lock(struct stm_txn *txn);

/* Calls commit_lock(), and leaves the stripes held. */
enum commit_result commit(struct stm_txn *txn);
