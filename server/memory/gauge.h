/* The memory that counts towards maxmemory, as one thread sees it.
 *
 * That is all that is in use, but for what eviction would only add to, or has already given up:
 * records on their way to the log and to replicas, and values that are about to be freed.
 *
 * A gauge follows its own thread's allocations exactly, and looks at the other threads' only now
 * and then. So threads together overshoot by GAUGE_DRIFT_BYTES each, beyond their last requests.
 */
#pragma once

#include <stdlib.h>

#include "server/config/config.h"
#include "server/host/ledger.h"

enum {
    GAUGE_DRIFT_BYTES = 16 * 1024
};

struct gauge {
    const struct config *config;
    int64_t heap_bytes;      /* at the last look */
    int64_t own_bytes;       /* likewise */
    int64_t uncounted_bytes; /* likewise */
};

static inline int64_t gauge_uncounted_bytes(const struct config *config) {
    int64_t lag =
        ledger_item(LEDGER_REPLICATION) - config_value(&config->replication.backlog_bytes);
    return (lag > 0 ? lag : 0) + ledger_item(LEDGER_COMMIT_BUFFERS) +
           ledger_item(LEDGER_HANDED_OVER) + ledger_item(LEDGER_EVICTED);
}

/* What was not counted before the heap was looked at may have been freed since. It stays uncounted
 * until the next look, or keys would be evicted to make room for it. */
static inline int64_t gauge_count(const struct gauge *gauge, int64_t drift) {
    int64_t uncounted = gauge_uncounted_bytes(gauge->config);
    return gauge->heap_bytes + drift + ledger_item(LEDGER_SCRIPT_HEAPS) -
           (uncounted > gauge->uncounted_bytes ? uncounted : gauge->uncounted_bytes);
}

/* Looks at every thread. */
static inline int64_t gauge_refresh(struct gauge *gauge) {
    gauge->uncounted_bytes = gauge_uncounted_bytes(gauge->config);
    gauge->own_bytes = ledger_thread_bytes();
    gauge->heap_bytes = ledger_heap_bytes();
    return gauge_count(gauge, 0);
}

static inline int64_t gauge_read(struct gauge *gauge) {
    int64_t drift = ledger_thread_bytes() - gauge->own_bytes;
    return labs(drift) > GAUGE_DRIFT_BYTES ? gauge_refresh(gauge) : gauge_count(gauge, drift);
}
