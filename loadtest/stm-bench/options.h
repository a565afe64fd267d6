/* The command line of capr-stm-bench. */
#pragma once

#include "loadtest/stm-bench/workloads/workload.h"

enum {
    WORKLOADS = 6,
    MOST_ROUNDS = 99,
    EXIT_USAGE = 2,
};

extern const struct workload *const workloads[WORKLOADS];
extern const char *const engine_names[ENGINES];

struct options {
    bool runs_workload[WORKLOADS];
    bool runs_engine[ENGINES];
    bool runs_threads[MOST_THREADS + 1];
    unsigned rounds;
    uint64_t duration_ms;
    uint64_t seed;
    bool prints_json;
};

/* Exits after --help, and on a mistake. */
struct options options_parse(int argc, char **argv);
