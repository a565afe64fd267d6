#include "server/admin/counters.h"

#include "server/exec/conflicts.h"
#include "server/host/clock.h"

/* Totals are read under it too, so that none is older than the baseline taken from it. */
static pthread_mutex_t baseline_mutex = PTHREAD_MUTEX_INITIALIZER;
static struct counters baseline;

static void add_latency(struct latency_counts *total, const struct latency_histogram *histogram) {
    for (size_t i = 0; i < LATENCY_BUCKETS; i++)
        total->counts[i] += histogram->counts[i];
    total->total_us += histogram->total_us;
}

static void subtract_latency(struct latency_counts *total, const struct latency_counts *earlier) {
    for (size_t i = 0; i < LATENCY_BUCKETS; i++)
        total->counts[i] -= earlier->counts[i];
    total->total_us -= earlier->total_us;
}

static struct counters read_totals(const struct server_facts *facts) {
    struct counters totals = {0};
    for (enum stat stat = 0; stat < STATS; stat++)
        totals.server[stat] = stats_total(&facts->stats, stat);
    for (enum stm_counter counter = 0; counter < STM_COUNTERS; counter++)
        totals.engine[counter] = stm_map_counter(facts->map, counter);
    for (const struct stats *stats = facts->stats.first; stats; stats = stats->next) {
        for (size_t kind = 0; kind < LATENCY_KINDS && stats->latency.is_on; kind++)
            add_latency(&totals.latency[kind], &stats->latency.histograms[kind]);
    }

    /* The two are read at different moments, so more may seem freed than stashed. */
    uint64_t stashed = totals.engine[STM_COUNT_VERSIONS_STASHED];
    uint64_t freed = totals.engine[STM_COUNT_VERSIONS_FREED];
    totals.old_versions = stashed > freed ? stashed - freed : 0;
    return totals;
}

struct counters counters_read(const struct server_facts *facts) {
    pthread_mutex_lock(&baseline_mutex);
    struct counters counters = read_totals(facts);
    for (size_t i = 0; i < STATS; i++)
        counters.server[i] -= baseline.server[i];
    for (size_t i = 0; i < STM_COUNTERS; i++)
        counters.engine[i] -= baseline.engine[i];
    for (size_t i = 0; i < LATENCY_KINDS; i++)
        subtract_latency(&counters.latency[i], &baseline.latency[i]);
    pthread_mutex_unlock(&baseline_mutex);

    for (size_t reason = 0; reason < STM_REASONS; reason++)
        counters.rollbacks += counters.engine[STM_COUNT_ROLLBACKS + reason];
    return counters;
}

void counters_reset(const struct server_facts *facts) {
    pthread_mutex_lock(&baseline_mutex);
    baseline = read_totals(facts);
    meters_reset();
    conflicts_reset(facts->stats.conflicts);
    pthread_mutex_unlock(&baseline_mutex);
}

uint64_t counters_uptime_s(const struct server_facts *facts) {
    int64_t uptime_ms = clock_unix_ms() - facts->started_ms;
    return uptime_ms > 0 ? (uint64_t)uptime_ms / 1000 : 0;
}
