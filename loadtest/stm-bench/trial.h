/* One run of one workload on one engine, from fresh data to the check of its result. */
#pragma once

#include "loadtest/stm-bench/workloads/workload.h"

struct trial {
    const struct workload *workload;
    enum engine engine;
    unsigned threads;
    uint64_t duration_ms;
    uint64_t seed;
};

struct figures {
    double per_second;     /* commits */
    double redone_percent; /* steps that were undone, of all that were begun */
    double slowest_us;
};

/* Returns what is wrong with the workload's result, or NULL. */
const char *trial_run(const struct trial *trial, struct figures *figures);
