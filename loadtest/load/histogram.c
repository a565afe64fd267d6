#include "loadtest/load/histogram.h"

#include <math.h>

#include "loadtest/load/clock.h"

enum {
    STEPS = 1 << HISTOGRAM_STEP_BITS
};

static unsigned bucket_of(uint64_t ns) {
    unsigned shift = 63 - HISTOGRAM_STEP_BITS - (unsigned)__builtin_clzll(ns | STEPS);
    return shift * STEPS + (unsigned)(ns >> shift);
}

static uint64_t highest_in(unsigned bucket) {
    unsigned shift = bucket < STEPS ? 0 : bucket / STEPS - 1;
    return ((uint64_t)(bucket - shift * STEPS + 1) << shift) - 1;
}

void histogram_record(struct histogram *histogram, uint64_t ns) {
    if (histogram->count == 0 || ns < histogram->min_ns)
        histogram->min_ns = ns;
    if (ns > histogram->max_ns)
        histogram->max_ns = ns;
    histogram->count++;
    histogram->total_ns += (double)ns;
    histogram->buckets[bucket_of(ns)]++;
}

void histogram_merge(struct histogram *into, const struct histogram *from) {
    if (from->count == 0)
        return;
    if (into->count == 0 || from->min_ns < into->min_ns)
        into->min_ns = from->min_ns;
    if (from->max_ns > into->max_ns)
        into->max_ns = from->max_ns;
    into->count += from->count;
    into->total_ns += from->total_ns;
    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++)
        into->buckets[i] += from->buckets[i];
}

double histogram_percentile_ms(const struct histogram *histogram, double percent) {
    uint64_t rank = (uint64_t)ceil((double)histogram->count * percent / 100);
    if (rank == 0)
        return (double)histogram->min_ns / NS_PER_MS;
    unsigned bucket = 0;
    for (uint64_t seen = histogram->buckets[0]; seen < rank && seen < histogram->count;)
        seen += histogram->buckets[++bucket];
    return fmin((double)highest_in(bucket), (double)histogram->max_ns) / NS_PER_MS;
}

double histogram_mean_ms(const struct histogram *histogram) {
    return histogram->count ? histogram->total_ns / (double)histogram->count / NS_PER_MS : 0;
}
