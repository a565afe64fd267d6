/* What the benchmark needs of a workload. */
#pragma once

#include "loadtest/stm-bench/worker.h"

enum {
    MOST_THREADS = 256
};

struct workload {
    const char *name;
    const char *summary;

    /* Returns the data that the team will share. */
    void *(*set_up)(struct random *random, unsigned threads);

    /* Each thread's part, until worker_is_done(). */
    void (*work)(struct worker *worker, void *data);

    /* Returns what is wrong with the result, or NULL. */
    const char *(*verify)(void *data);
    void (*tear_down)(void *data);
};

extern const struct workload rbtree_workload, vacation_high_workload, vacation_low_workload,
    kmeans_workload, labyrinth_workload, late_conflict_workload;
