/* The server's and the engine's counters, as users see them: since the last CONFIG RESETSTAT.
 * Each thread owns its counters, so a reset cannot zero them. It notes a baseline instead.
 * Any thread may call. */
#pragma once

#include "server/net/server.h"

struct latency_counts {
    uint64_t counts[LATENCY_BUCKETS];
    uint64_t total_us;
};

struct counters {
    uint64_t server[STATS];
    uint64_t engine[STM_COUNTERS];
    struct latency_counts latency[LATENCY_KINDS];
    uint64_t rollbacks;    /* for all reasons */
    uint64_t old_versions; /* held now for snapshots: a level, which a reset leaves alone */
};

struct counters counters_read(const struct server_facts *facts);
void counters_reset(const struct server_facts *facts);

uint64_t counters_uptime_s(const struct server_facts *facts);
