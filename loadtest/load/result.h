/* What was measured. */
#pragma once

#include "loadtest/load/histogram.h"
#include "loadtest/load/plan.h"

/* Of one stream, or of one thread's share of it. */
struct tally {
    struct histogram latency; /* its count is the number of requests answered */
    uint64_t errors;          /* error replies */
    uint64_t wrong;           /* replies that the workload's check rejected */
    uint64_t retries;
    uint64_t clients;        /* these two only of a whole stream */
    uint64_t least_served;   /* the requests of the client that had fewest */
    double seconds;          /* from the start to the last reply */
    struct buffer complaint; /* about the first error or wrong reply, or the final data */
};

/* How far the server's own counters moved during a run. */
struct transactions {
    bool reported;
    int64_t commits, rollbacks, commands_kept, commands_redone;
};

/* One test on one server. */
struct result {
    const struct test *test;
    const struct target *target;
    struct transactions transactions;
    struct tally tallies[]; /* one for each of the test's streams */
};

/* One test on every server. Ratios are to the last of them. */
struct comparison {
    const struct test *test;
    struct result **results;
    size_t count;
};

static inline double tally_rate(const struct tally *tally) {
    return tally->seconds > 0 ? (double)tally->latency.count / tally->seconds : 0;
}

/* Whether a stream with a rate was answered clearly more slowly than that. */
bool tally_fell_behind(const struct tally *tally, const struct stream *stream);

void tally_merge(struct tally *into, const struct tally *from);

struct result *result_new(const struct test *test, const struct target *target);
bool result_failed(const struct result *result);
void result_free(struct result *result);

/* Of the commands that had run when a rollback came, the percentage left standing. NAN if none. */
double transactions_kept_percent(const struct transactions *transactions);

/* A server's figure for a stream over the last server's. NAN if that one has none. */
double comparison_rate_ratio(const struct comparison *comparison, size_t server, size_t stream);
double comparison_p99_ratio(const struct comparison *comparison, size_t server, size_t stream);
