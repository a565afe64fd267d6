/* capr-load: runs each test on each server, in rounds, and writes out the results. */
#include <errno.h>
#include <inttypes.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/mem.h"
#include "loadtest/load/console.h"
#include "loadtest/load/options.h"
#include "loadtest/load/output/output.h"
#include "loadtest/load/run.h"

static int by_leading_rate(const void *a, const void *b) {
    double left = tally_rate((*(struct result *const *)a)->tallies);
    double right = tally_rate((*(struct result *const *)b)->tallies);
    return (left > right) - (left < right);
}

/* Keeps the median round, or a failed one so that no failure is hidden, and frees the rest. */
static struct result *choose_round(struct result **rounds, size_t count) {
    qsort(rounds, count, sizeof *rounds, by_leading_rate);
    size_t chosen = (count - 1) / 2;
    for (size_t i = 0; i < count; i++) {
        if (result_failed(rounds[i]))
            chosen = i;
    }
    for (size_t i = 0; i < count; i++) {
        if (i != chosen)
            result_free(rounds[i]);
    }
    return rounds[chosen];
}

/* Servers take turns, so that a change in the machine's speed falls on all alike. In a round they
 * get the same keys. */
static struct comparison compare(const struct options *options, const struct test *test,
                                 struct random *seeds) {
    size_t servers = options->target_count, rounds = options->rounds;
    struct result **runs = mem_alloc_zeroed(servers * rounds, sizeof *runs);
    for (size_t round = 0; round < rounds; round++) {
        uint64_t seed = random_next(seeds);
        for (size_t server = 0; server < servers; server++)
            runs[server * rounds + round] = run_test(test, &options->targets[server], seed);
    }
    struct comparison comparison = {test, mem_alloc_zeroed(servers, sizeof *runs), servers};
    for (size_t server = 0; server < servers; server++)
        comparison.results[server] = choose_round(&runs[server * rounds], rounds);
    free(runs);
    return comparison;
}

static void comparison_free(struct comparison *comparison) {
    for (size_t i = 0; i < comparison->count; i++)
        result_free(comparison->results[i]);
    free(comparison->results);
}

/* Returns whether there were none. */
static bool print_failures(const struct result *result) {
    for (size_t i = 0; i < result->test->stream_count; i++) {
        const struct tally *tally = &result->tallies[i];
        const char *name = result->test->streams[i].name, *server = result->target->name;
        if (tally->errors + tally->wrong > 0)
            console_error("%s failed on %s: %s (error replies: %" PRIu64 ", wrong replies: %" PRIu64
                          ")",
                          name, server, tally->complaint.data, tally->errors, tally->wrong);
        else if (tally->complaint.len > 0)
            console_error("%s failed on %s: %s", name, server, tally->complaint.data);
    }
    return !result_failed(result);
}

static void flush_results(void) {
    if (fflush(stdout) != 0 || ferror(stdout))
        console_fail("cannot write the results: %s", strerror(errno));
}

static void print_comparison(enum format format, const struct comparison *comparison) {
    if (format == FORMAT_TEXT)
        text_print(stdout, comparison);
    else if (format == FORMAT_QUIET)
        text_print_quiet(stdout, comparison);
    else if (format == FORMAT_CSV)
        csv_print(stdout, comparison);
    flush_results();
}

static FILE *open_report(const char *path, const char *mode) {
    FILE *file = fopen(path, mode);
    if (file == NULL)
        console_fail("cannot write %s: %s", path, strerror(errno));
    return file;
}

static void write_report(const struct options *options, const struct comparison *comparisons,
                         size_t count) {
    FILE *file = open_report(options->report_path, "w");
    html_print(file, comparisons, count, options->rounds);
    if (ferror(file) || fclose(file) != 0)
        console_fail("cannot write %s: %s", options->report_path, strerror(errno));
    if (options->format == FORMAT_TEXT)
        printf("Report written to %s\n", options->report_path);
}

/* Returns whether every test passed. */
static bool run_plan(const struct options *options, const struct plan *plan, struct random *seeds) {
    struct comparison *comparisons = mem_alloc_zeroed(plan->count, sizeof *comparisons);
    bool passed = true;
    for (size_t i = 0; i < plan->count; i++) {
        comparisons[i] = compare(options, &plan->tests[i], seeds);
        print_comparison(options->format, &comparisons[i]);
        for (size_t server = 0; server < comparisons[i].count; server++)
            passed &= print_failures(comparisons[i].results[server]);
    }
    if (options->format == FORMAT_JSON)
        json_print(stdout, comparisons, plan->count, options->seed);
    if (options->report_path)
        write_report(options, comparisons, plan->count);
    flush_results();
    for (size_t i = 0; i < plan->count; i++)
        comparison_free(&comparisons[i]);
    free(comparisons);
    return passed;
}

/* What would spoil a long run should stop it from starting. */
static void check_ahead(const struct options *options) {
    for (size_t i = 0; i < options->target_count; i++) {
        struct control control = control_open(&options->targets[i]);
        control_close(&control);
    }
    if (options->report_path) {
        bool existed = access(options->report_path, F_OK) == 0;
        fclose(open_report(options->report_path, "a"));
        if (!existed)
            unlink(options->report_path);
    }
}

static void allow_many_connections(void) {
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

int main(int argc, char **argv) {
    struct options options;
    options_parse(&options, argc, argv);
    struct plan plan = plan_make(&options.request);
    allow_many_connections();
    check_ahead(&options);

    if (options.format == FORMAT_CSV)
        csv_print_header(stdout);
    struct random seeds = {options.seed};
    bool passed;
    do
        passed = run_plan(&options, &plan, &seeds);
    while (passed && options.loop);

    plan_free(&plan);
    options_free(&options);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
