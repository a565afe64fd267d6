#include "server/exec/latency.h"

#include "server/host/clock.h"

enum {
    STEP_BITS = 2
};
_Static_assert(1 << STEP_BITS == LATENCY_STEPS, "a bucket is the top bits of a time");

uint64_t latency_bound_us(unsigned bucket) {
    if (bucket < LATENCY_STEPS)
        return bucket + 1;
    return (uint64_t)(LATENCY_STEPS + bucket % LATENCY_STEPS + 1) << (bucket / LATENCY_STEPS - 1);
}

unsigned latency_bucket_of(uint64_t time_us) {
    uint64_t below = time_us ? time_us - 1 : 0; /* a bound belongs to the bucket under it */
    if (below < LATENCY_STEPS)
        return (unsigned)below;
    unsigned shift = 63 - (unsigned)__builtin_clzll(below) - STEP_BITS;
    unsigned bucket = shift * LATENCY_STEPS + (unsigned)(below >> shift);
    return bucket < LATENCY_BUCKETS ? bucket : LATENCY_BUCKETS - 1;
}

uint64_t latency_count(const uint64_t counts[LATENCY_BUCKETS]) {
    uint64_t count = 0;
    for (unsigned bucket = 0; bucket < LATENCY_BUCKETS; bucket++)
        count += counts[bucket];
    return count;
}

uint64_t latency_percentile_us(const uint64_t counts[LATENCY_BUCKETS], double percent) {
    double wanted = (double)latency_count(counts) * percent / 100;
    uint64_t seen = 0;
    for (unsigned bucket = 0; bucket < LATENCY_BUCKETS; bucket++) {
        seen += counts[bucket];
        if (seen && (double)seen >= wanted)
            return latency_bound_us(bucket);
    }
    return 0;
}

static void add(_Atomic uint64_t *count, uint64_t n) {
    uint64_t old = atomic_load_explicit(count, memory_order_relaxed);
    atomic_store_explicit(count, old + n, memory_order_relaxed);
}

static void record(struct latency_histogram *histogram, int64_t elapsed_us, uint64_t count) {
    uint64_t time_us = elapsed_us > 0 ? (uint64_t)elapsed_us : 0; /* the clock may be set back */
    add(&histogram->counts[latency_bucket_of(time_us)], count);
    add(&histogram->total_us, time_us * count);
}

void latency_end_burst(struct latency *latency, uint64_t commands, bool is_parked,
                       int64_t *parked_since_us) {
    int64_t started_us = *parked_since_us ? *parked_since_us : latency->burst_started_us;
    if (commands != latency->commands_timed) {
        record(&latency->histograms[LATENCY_SHORT], clock_unix_us() - started_us,
               commands - latency->commands_timed);
        latency->commands_timed = commands;
        started_us = latency->burst_started_us; /* whatever is parked now is another request */
    }
    *parked_since_us = is_parked ? started_us : 0;
}

void latency_end_transaction(struct latency *latency, uint64_t commands, int64_t started_us) {
    record(&latency->histograms[LATENCY_WORKER], latency->burst_started_us - started_us, 1);
    latency->commands_timed = commands;
}
