#include "loadtest/stm-bench/options.h"

#include <err.h>
#include <getopt.h>
#include <inttypes.h>
#include <sched.h>
#include <stdio.h>

#include "base/number.h"

enum {
    DEFAULT_ROUNDS = 5,
    DEFAULT_DURATION_MS = 500,
    MOST_DURATION_MS = 3600 * 1000,
    QUICK_TOTAL_MS = 15000, /* shared among the runs; setting up and verifying come on top */
    QUICK_MOST_DURATION_MS = 200,
};

const struct workload *const workloads[WORKLOADS] = {
    &rbtree_workload, &vacation_high_workload, &vacation_low_workload,
    &kmeans_workload, &labyrinth_workload,     &late_conflict_workload,
};

const char *const engine_names[ENGINES] = {
    [ENGINE_ABORT] = "abort",   [ENGINE_PARTIAL] = "partial", [ENGINE_ADAPTIVE] = "adaptive",
    [ENGINE_LIBITM] = "libitm", [ENGINE_MUTEX] = "mutex",
};

static const char usage[] =
    "Usage: capr-stm-bench [OPTIONS]\n"
    "Compares libcapr-stm's policies with GCC's libitm and one mutex, and verifies every run.\n"
    "\n"
    "  --workload NAME,...  default: all\n"
    "  --engine NAME,...    of abort, partial, adaptive, libitm, mutex (default: all)\n"
    "  --threads N,...      default: one for each processor, and at least 2\n"
    "  --rounds N           the engines take turns N times; figures are medians (default 5)\n"
    "  --duration-ms N      of each run (default 500). The first quarter finds the slowest\n"
    "                       transaction, and the rest gives throughput and the steps redone\n"
    "  --quick              shorten the runs so that all fit in 30 seconds\n"
    "  --seed N             default 1\n"
    "  --json               one object a line\n"
    "  --help, --version\n"
    "\n"
    "Workloads:\n";

static const struct option long_options[] = {
    {"workload", required_argument, NULL, 'w'},
    {"engine", required_argument, NULL, 'e'},
    {"threads", required_argument, NULL, 't'},
    {"rounds", required_argument, NULL, 'r'},
    {"duration-ms", required_argument, NULL, 'd'},
    {"seed", required_argument, NULL, 's'},
    {"quick", no_argument, NULL, 'q'},
    {"json", no_argument, NULL, 'j'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'v'},
    {0},
};

static const char no_libitm[] = "this build has no libitm, which needs GCC and no sanitizer";

static _Noreturn void print_help(void) {
    fputs(usage, stdout);
    for (size_t i = 0; i < WORKLOADS; i++)
        printf("  %-14s %s\n", workloads[i]->name, workloads[i]->summary);
    exit(EXIT_SUCCESS);
}

static uint64_t parse_number(const char *flag, const char *text, int64_t least, int64_t most) {
    int64_t number;
    if (!number_parse(slice_of(text), &number) || number < least || number > most)
        errx(EXIT_USAGE, "%s takes a number from %" PRId64 " to %" PRId64 ", not '%s'", flag, least,
             most, text);
    return (uint64_t)number;
}

static void add_workload(struct options *options, const char *name) {
    size_t i = 0;
    while (i < WORKLOADS && strcmp(name, workloads[i]->name) != 0)
        i++;
    if (i == WORKLOADS)
        errx(EXIT_USAGE, "there is no workload '%s'; --help lists them", name);
    options->runs_workload[i] = true;
}

static void add_engine(struct options *options, const char *name) {
    size_t i = 0;
    while (i < ENGINES && strcmp(name, engine_names[i]) != 0)
        i++;
    if (i == ENGINES)
        errx(EXIT_USAGE, "there is no engine '%s'; --help lists them", name);
    if (i == ENGINE_LIBITM && !CAPR_HAS_LIBITM)
        errx(EXIT_USAGE, "%s", no_libitm);
    options->runs_engine[i] = true;
}

static void add_threads(struct options *options, const char *text) {
    options->runs_threads[parse_number("--threads", text, 1, MOST_THREADS)] = true;
}

static void add_each(struct options *options, char *list,
                     void (*add)(struct options *, const char *)) {
    while (list)
        add(options, strsep(&list, ","));
}

static size_t count_chosen(const bool *choices, size_t count) {
    size_t chosen = 0;
    for (size_t i = 0; i < count; i++)
        chosen += choices[i];
    return chosen;
}

static unsigned default_threads(void) {
    cpu_set_t allowed;
    int count = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 0;
    return count < 2 ? 2 : count > MOST_THREADS ? MOST_THREADS : count;
}

static uint64_t quick_duration_ms(const struct options *options) {
    uint64_t duration_ms = QUICK_TOTAL_MS / options->rounds;
    duration_ms /= count_chosen(options->runs_workload, WORKLOADS) *
                   count_chosen(options->runs_engine, ENGINES) *
                   count_chosen(options->runs_threads, MOST_THREADS + 1);
    if (duration_ms == 0)
        errx(EXIT_USAGE, "that is too many runs for --quick");
    return duration_ms < QUICK_MOST_DURATION_MS ? duration_ms : QUICK_MOST_DURATION_MS;
}

static void fill_defaults(struct options *options, bool is_quick) {
    if (count_chosen(options->runs_workload, WORKLOADS) == 0)
        memset(options->runs_workload, true, sizeof options->runs_workload);
    if (count_chosen(options->runs_engine, ENGINES) == 0) {
        memset(options->runs_engine, true, sizeof options->runs_engine);
        options->runs_engine[ENGINE_LIBITM] = CAPR_HAS_LIBITM;
        if (!CAPR_HAS_LIBITM)
            warnx("%s", no_libitm);
    }
    if (count_chosen(options->runs_threads, MOST_THREADS + 1) == 0)
        options->runs_threads[default_threads()] = true;
    if (is_quick && options->duration_ms)
        errx(EXIT_USAGE, "give either --quick or --duration-ms");
    if (options->duration_ms == 0)
        options->duration_ms = is_quick ? quick_duration_ms(options) : DEFAULT_DURATION_MS;
}

struct options options_parse(int argc, char **argv) {
    struct options options = {.rounds = DEFAULT_ROUNDS, .seed = 1};
    bool is_quick = false;
    for (int option; (option = getopt_long(argc, argv, "", long_options, NULL)) != -1;) {
        switch (option) {
        case 'w':
            add_each(&options, optarg, add_workload);
            break;
        case 'e':
            add_each(&options, optarg, add_engine);
            break;
        case 't':
            add_each(&options, optarg, add_threads);
            break;
        case 'r':
            options.rounds = parse_number("--rounds", optarg, 1, MOST_ROUNDS);
            break;
        case 'd':
            options.duration_ms = parse_number("--duration-ms", optarg, 1, MOST_DURATION_MS);
            break;
        case 's':
            options.seed = parse_number("--seed", optarg, 0, INT64_MAX);
            break;
        case 'q':
            is_quick = true;
            break;
        case 'j':
            options.prints_json = true;
            break;
        case 'h':
            print_help();
        case 'v':
            printf("capr-stm-bench %s\n", capr_stm_version());
            exit(EXIT_SUCCESS);
        default:
            errx(EXIT_USAGE, "--help lists the options");
        }
    }
    if (optind < argc)
        errx(EXIT_USAGE, "unexpected argument '%s'", argv[optind]);
    fill_defaults(&options, is_quick);
    return options;
}
