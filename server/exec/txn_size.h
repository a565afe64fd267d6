/* How much memory one transaction holds, for txn-memory-limit: whatever threads have allocated, and
 * not freed, while they were running it. That is its workspace, checkpoints, replies and effects.
 */
#pragma once

#include "server/config/config.h"
#include "server/host/ledger.h"

#define TXN_SIZE_ERROR "ERR The transaction exceeded txn-memory-limit, and was undone."

/* It starts zeroed. */
struct txn_size {
    int64_t bytes; /* as of the last pause */
    int64_t base;
};

/* These two go around each stretch in which a thread works for it. */
static inline void txn_size_resume(struct txn_size *size) {
    size->base = ledger_thread_kept_bytes() - size->bytes;
}

static inline void txn_size_pause(struct txn_size *size) {
    size->bytes = ledger_thread_kept_bytes() - size->base;
}

/* During such a stretch. */
static inline bool txn_size_is_over(const struct txn_size *size, const struct config *config) {
    return ledger_thread_kept_bytes() - size->base > config_value(&config->memory.txn_limit_bytes);
}
