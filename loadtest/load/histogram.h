/* Latencies in log-linear buckets: a percentile is never too low, and less than 1% too high.
 * A zeroed struct is an empty histogram. */
#pragma once

#include <stdint.h>

enum {
    HISTOGRAM_STEP_BITS = 7, /* each doubling is cut into 128 steps */
    HISTOGRAM_BUCKETS = (64 - HISTOGRAM_STEP_BITS + 1) << HISTOGRAM_STEP_BITS,
};

struct histogram {
    uint64_t count;
    uint64_t min_ns, max_ns;
    double total_ns;
    uint64_t buckets[HISTOGRAM_BUCKETS];
};

void histogram_record(struct histogram *histogram, uint64_t ns);
void histogram_merge(struct histogram *into, const struct histogram *from);

/* Percentile 0 is the exact minimum and 100 the exact maximum. Both return 0 when empty. */
double histogram_percentile_ms(const struct histogram *histogram, double percent);
double histogram_mean_ms(const struct histogram *histogram);
