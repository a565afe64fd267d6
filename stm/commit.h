/* Committing a transaction that has writes. */
#pragma once

#include "stm/txn.h"

enum commit_result {
    COMMIT_DONE,    /* published, and deregistered */
    COMMIT_SPOILED, /* it has to roll back */
    COMMIT_BLOCKED,
    COMMIT_WATCH_BROKEN,
};

/* Takes the transaction's stripes, unless it holds them already, and leaves them held. */
enum commit_result commit(struct stm_txn *txn);
