/* capr-stm-bench: runs each workload on each engine in turn, and prints the medians. */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>

#include "loadtest/stm-bench/options.h"
#include "loadtest/stm-bench/trial.h"

/* One engine's figures, a round at a time. */
struct samples {
    double per_second[MOST_ROUNDS], redone_percent[MOST_ROUNDS], slowest_us[MOST_ROUNDS];
};

static int compare_numbers(const void *a, const void *b) {
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

static double median(double *numbers, size_t count) {
    qsort(numbers, count, sizeof *numbers, compare_numbers);
    return (numbers[(count - 1) / 2] + numbers[count / 2]) / 2;
}

static void sample(const struct trial *trial, struct samples *samples, unsigned round) {
    struct figures figures;
    const char *fault = trial_run(trial, &figures);
    if (fault)
        errx(EXIT_FAILURE, "%s on %s with %u threads and seed %" PRIu64 " is wrong: %s",
             trial->workload->name, engine_names[trial->engine], trial->threads, trial->seed,
             fault);
    samples->per_second[round] = figures.per_second;
    samples->redone_percent[round] = figures.redone_percent;
    samples->slowest_us[round] = figures.slowest_us;
}

static void report(const struct options *options, const struct trial *trial,
                   struct samples *samples) {
    printf(options->prints_json
               ? "{\"workload\": \"%s\", \"engine\": \"%s\", \"threads\": %u, "
                 "\"per_second\": %.0f, \"redone_percent\": %.2f, \"slowest_us\": %.0f}\n"
               : "%-14s %-9s %7u %12.0f %8.1f%% %12.0f\n",
           trial->workload->name, engine_names[trial->engine], trial->threads,
           median(samples->per_second, options->rounds),
           median(samples->redone_percent, options->rounds),
           median(samples->slowest_us, options->rounds));
}

/* The engines take turns, so that a slow spell of the machine falls on all alike. */
static void compare_engines(const struct options *options, struct trial trial) {
    struct samples samples[ENGINES];
    for (unsigned round = 0; round < options->rounds; round++) {
        for (unsigned turn = 0; turn < ENGINES; turn++) {
            trial.engine = (round + turn) % ENGINES;
            if (options->runs_engine[trial.engine])
                sample(&trial, &samples[trial.engine], round);
        }
    }
    for (trial.engine = 0; trial.engine < ENGINES; trial.engine++) {
        if (options->runs_engine[trial.engine])
            report(options, &trial, &samples[trial.engine]);
    }
    if (fflush(stdout) != 0)
        err(EXIT_FAILURE, "cannot write the figures");
}

int main(int argc, char **argv) {
    struct options options = options_parse(argc, argv);
    if (!options.prints_json)
        printf("%-14s %-9s %7s %12s %9s %12s\n", "workload", "engine", "threads", "commits/s",
               "redone", "slowest (us)");
    for (size_t i = 0; i < WORKLOADS; i++) {
        struct trial trial = {workloads[i], .duration_ms = options.duration_ms,
                              .seed = options.seed};
        for (trial.threads = 1; trial.threads <= MOST_THREADS; trial.threads++) {
            if (options.runs_workload[i] && options.runs_threads[trial.threads])
                compare_engines(&options, trial);
        }
    }
    return EXIT_SUCCESS;
}
