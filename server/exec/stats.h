/* The server's counters. Each thread has its own, so counting shares no cache line. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "server/exec/latency.h"
#include "server/exec/meter.h"

enum stat {
    STAT_COMMANDS,
    STAT_SCRIPT_CALLS, /* the commands that scripts called, which are not among those */
    STAT_KEYSPACE_HITS,
    STAT_KEYSPACE_MISSES,
    STAT_BLOCKS_COMMITTED, /* on a loop or on a worker */
    STAT_BLOCKS_WATCH_FAILED,
    STAT_INTERACTIVE_COMMITS,
    STAT_INTERACTIVE_CONFLICTS,
    STAT_INTERACTIVE_TIMEOUTS,
    STAT_LEASES_LAPSED,
    STAT_CONNECTIONS,
    STAT_CONNECTIONS_REJECTED,
    STAT_INPUT_BYTES,
    STAT_OUTPUT_BYTES,
    STAT_QUERY_LIMIT_DISCONNECTS,
    STAT_OUTPUT_LIMIT_DISCONNECTS,
    STAT_CLIENTS_EVICTED,
    STATS,
};

struct stats {
    _Atomic uint64_t counts[STATS];
    struct stats *next;
    struct conflicts *conflicts; /* the list's, which all threads share */
    _Atomic int64_t alive_at_ms; /* by the steady clock: the thread's last sign of life */
    struct latency latency;
    struct meter meter;
};

/* All threads' counters. They are added before any thread starts. A zeroed one is empty. */
struct stats_list {
    struct stats *first;
    struct conflicts *conflicts;
};

/* Only the owner writes, so this needs no atomic addition. */
static inline void stats_add(struct stats *stats, enum stat stat, uint64_t n) {
    uint64_t count = atomic_load_explicit(&stats->counts[stat], memory_order_relaxed);
    atomic_store_explicit(&stats->counts[stat], count + n, memory_order_relaxed);
}

static inline void stats_enlist(struct stats_list *list, struct stats *stats) {
    stats->next = list->first;
    stats->conflicts = list->conflicts;
    list->first = stats;
}

static inline uint64_t stats_total(const struct stats_list *list, enum stat stat) {
    uint64_t total = 0;
    for (const struct stats *stats = list->first; stats; stats = stats->next)
        total += atomic_load_explicit(&stats->counts[stat], memory_order_relaxed);
    return total;
}
