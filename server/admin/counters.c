#include "server/admin/counters.h"

/* Totals are read under it too, so that none is older than the baseline taken from it. */
static pthread_mutex_t baseline_mutex = PTHREAD_MUTEX_INITIALIZER;
static struct counters baseline;

static struct counters read_totals(const struct server_facts *facts) {
    struct counters totals = {0};
    for (enum stat stat = 0; stat < STATS; stat++)
        totals.server[stat] = stats_total(&facts->stats, stat);
    for (enum stm_counter counter = 0; counter < STM_COUNTERS; counter++)
        totals.engine[counter] = stm_map_counter(facts->map, counter);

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
    pthread_mutex_unlock(&baseline_mutex);

    for (size_t reason = 0; reason < STM_REASONS; reason++)
        counters.rollbacks += counters.engine[STM_COUNT_ROLLBACKS + reason];
    return counters;
}

void counters_reset(const struct server_facts *facts) {
    pthread_mutex_lock(&baseline_mutex);
    baseline = read_totals(facts);
    pthread_mutex_unlock(&baseline_mutex);
}
