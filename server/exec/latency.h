/* How long one loop's clients wait: from the read that brought a request in, to its reply.
 *
 * 1. Only the loop writes, so a count needs no atomic addition. Any thread may read.
 * 2. Requests are not timed one by one. Each command of a burst is given the time of the whole
 *    burst, which is when its reply left. The start is a clock reading that the loop takes anyway.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

enum latency_kind {
    LATENCY_SHORT,  /* of each command that ran on a loop */
    LATENCY_WORKER, /* of each transaction that ran on a worker */
    LATENCY_KINDS,
};

enum {
    LATENCY_STEPS = 4,     /* buckets to each doubling */
    LATENCY_BUCKETS = 100, /* bounds up to 58 s; the last bucket has none */
};

struct latency_histogram {
    _Atomic uint64_t counts[LATENCY_BUCKETS];
    _Atomic uint64_t total_us;
};

struct latency {
    bool is_on; /* set before the loop starts; when it is not, nothing below may be called */
    int64_t burst_started_us;
    uint64_t commands_timed; /* how far the loop's count of commands has been accounted for */
    struct latency_histogram histograms[LATENCY_KINDS];
};

/* The longest time that falls in a bucket: 1, 2, 3 ... 8, 10, 12, 14, 16, 20, 24 and so on. */
uint64_t latency_bound_us(unsigned bucket);
unsigned latency_bucket_of(uint64_t time_us);

/* Of a histogram's counts: their sum, and the bound of the bucket that has a percentile, or 0. */
uint64_t latency_count(const uint64_t counts[LATENCY_BUCKETS]);
uint64_t latency_percentile_us(const uint64_t counts[LATENCY_BUCKETS], double percent);

/* Call it once a burst's replies have been sent. `commands` is the loop's count of commands.
 * `*parked_since_us` belongs to the connection, and starts as 0: it lets the time for which a
 * request was parked count as well. */
void latency_end_burst(struct latency *latency, uint64_t commands, bool is_parked,
                       int64_t *parked_since_us);

/* Call it when a transaction is back from its worker, with its commands included in `commands`. */
void latency_end_transaction(struct latency *latency, uint64_t commands, int64_t started_us);
