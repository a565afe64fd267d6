/* capr-explore: runs the engine under chosen schedules, and checks each run. */
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#include "base/mem.h"
#include "base/number.h"
#include "tests/explore/exhaust.h"
#include "tests/explore/generate.h"
#include "tests/explore/random.h"
#include "tests/explore/sample.h"
#include "tests/explore/scenarios.h"
#include "tests/explore/trial.h"
#include "tests/explore/verdict.h"

enum {
    SCHEDULES_PER_SEED = 32,
    MOST_SCHEDULES_PER_PAIR = 500,
    EVENTS_PER_JOB = 30, /* a first guess */
    MAX_OUTCOMES = 1 << 16,
};

static const char usage[] =
    "usage: capr-explore quick | all             search the scenarios, or only the quick ones\n"
    "       capr-explore search WHAT [BOUND]     search one; with at most BOUND preemptions\n"
    "       capr-explore compare BOUND           check the reduced searches against bounded ones\n"
    "       capr-explore random FIRST COUNT      sample the scripts of COUNT seeds from FIRST on\n"
    "       capr-explore pairs FIRST COUNT       search the two-thread scripts of those seeds\n"
    "       capr-explore replay WHAT SCHEDULE    run one schedule, and print its history\n"
    "WHAT is the name of a scenario, or a script.\n";

static struct script script;
static struct tally total;
static int64_t current_seed = -1;

static _Noreturn void refuse(const char *what, const char *argument) {
    fprintf(stderr, "capr-explore: %s: %s\n%s", what, argument, usage);
    exit(2);
}

static int64_t parse_count(const char *text, int64_t most) {
    int64_t number;
    if (!number_parse(slice_of(text), &number) || number < 0 || number > most)
        refuse("not a number in range", text);
    return number;
}

/* A schedule is written as turns: "a12b3" is 12 events of the first thread, then 3 of the second.
 */
static void describe_failure(void) {
    const struct trace *trace = scheduler_trace();
    trial_describe();
    if (current_seed >= 0)
        printf("seed: %" PRId64 "\n", current_seed);
    printf("replay: capr-explore replay '%s' ", script.text);
    for (int start = 0, end = 0; start < trace->length; start = end) {
        while (end < trace->length && trace->events[end].thread == trace->events[start].thread)
            end++;
        printf("%c%d", 'a' + trace->events[start].thread, end - start);
    }
    printf("\n");
}

static const char *turns;

/* Once the engine has been changed a schedule may no longer fit, and is followed as far as it can
 * be. */
static unsigned choose_as_written(const struct trace *trace, unsigned enabled) {
    static unsigned thread;
    static unsigned long left;
    (void)trace;
    while (left == 0 && *turns) {
        char *end;
        if (*turns < 'a' || *turns >= 'a' + MAX_THREADS || !isdigit(turns[1]))
            refuse("not a schedule", turns);
        thread = (unsigned)(*turns - 'a');
        left = strtoul(turns + 1, &end, 10);
        turns = end;
    }
    left -= left != 0;
    return enabled >> thread & 1 ? thread : (unsigned)__builtin_ctz(enabled);
}

static struct scenario find_scenario(const char *what) {
    for (size_t i = 0; i < scenario_count; i++) {
        if (strcmp(scenarios[i].name, what) == 0)
            return scenarios[i];
    }
    if (strchr(what, ':') == NULL)
        refuse("no such scenario", what);
    return (struct scenario){"script", what, STM_COUNTERS, EXHAUST_COMPLETE};
}

/* The different histories that a search has met. */
struct outcomes {
    size_t count;
    uint64_t digests[MAX_OUTCOMES];
};

static void note_outcome(struct outcomes *outcomes, uint64_t digest) {
    size_t slot = digest % MAX_OUTCOMES;
    digest |= 1;
    while (outcomes->digests[slot] && outcomes->digests[slot] != digest)
        slot = (slot + 1) % MAX_OUTCOMES;
    if (outcomes->digests[slot] == 0 && outcomes->count < MAX_OUTCOMES - 1) {
        outcomes->digests[slot] = digest;
        outcomes->count++;
    }
}

static void search_into(struct outcomes *outcomes, struct scenario scenario) {
    struct tally before = total;
    script_parse(&script, scenario.script);
    exhaust_start(scenario.preemptions);
    do
        note_outcome(outcomes, trial_run(&script, exhaust_choose, &total));
    while (exhaust_advance(scheduler_trace()));

    printf("%-32s %10" PRIu64 " schedules %5zu histories  ", scenario.name,
           total.schedules - before.schedules, outcomes->count);
    if (scenario.preemptions == EXHAUST_COMPLETE)
        printf("complete\n");
    else
        printf("at most %d preemptions\n", scenario.preemptions);
    if (scenario.reaches < STM_COUNTERS &&
        total.counters[scenario.reaches] == before.counters[scenario.reaches])
        verdict_fail("vacuous", "%s never reaches what it is there for", scenario.name);
}

static void search(struct scenario scenario) {
    struct outcomes *outcomes = mem_alloc_zeroed(1, sizeof *outcomes);
    search_into(outcomes, scenario);
    free(outcomes);
}

/* The reduction is only sound if a search without it finds nothing more. */
static void compare(struct scenario scenario, int preemptions) {
    struct outcomes *outcomes = mem_alloc_zeroed(1, sizeof *outcomes);
    search_into(outcomes, scenario);
    size_t reduced = outcomes->count;
    scenario.preemptions = preemptions;
    scenario.reaches = STM_COUNTERS;
    search_into(outcomes, scenario);
    if (outcomes->count != reduced)
        verdict_fail("reduction", "it loses %zu histories", outcomes->count - reduced);
    free(outcomes);
}

static void search_table(bool with_slow) {
    for (size_t i = 0; i < scenario_count; i++) {
        if (with_slow || !scenarios[i].is_slow)
            search(scenarios[i]);
    }
}

static void compare_table(int preemptions) {
    for (size_t i = 0; i < scenario_count; i++) {
        if (!scenarios[i].is_slow && scenarios[i].preemptions == EXHAUST_COMPLETE)
            compare(scenarios[i], preemptions);
    }
}

static void sample(int64_t first, int64_t count) {
    struct buffer text = {0};
    for (current_seed = first; current_seed < first + count; current_seed++) {
        uint64_t seed = random_mix((uint64_t)current_seed);
        generate_script(seed, MAX_THREADS, &text);
        script_parse(&script, text.data);
        int events = EVENTS_PER_JOB * (int)script.job_count;
        for (unsigned i = 1; i <= SCHEDULES_PER_SEED; i++) {
            sample_start(random_mix(seed + i), events);
            trial_run(&script, sample_choose, &total);
            events = scheduler_trace()->length + 1;
        }
    }
    buffer_free(&text);
    printf("seeds %" PRId64 " to %" PRId64 "\n", first, first + count - 1);
}

static void search_pairs(int64_t first, int64_t count) {
    struct buffer text = {0};
    int64_t complete = 0;
    for (current_seed = first; current_seed < first + count; current_seed++) {
        generate_script(random_mix((uint64_t)current_seed), 2, &text);
        script_parse(&script, text.data);
        exhaust_start(EXHAUST_COMPLETE);
        bool has_more = true;
        for (unsigned i = 0; has_more && i < MOST_SCHEDULES_PER_PAIR; i++) {
            trial_run(&script, exhaust_choose, &total);
            has_more = exhaust_advance(scheduler_trace());
        }
        complete += !has_more;
    }
    buffer_free(&text);
    printf("seeds %" PRId64 " to %" PRId64 ": %" PRId64 " complete, the rest cut off\n", first,
           first + count - 1, complete);
}

static void print_total(void) {
    const uint64_t *counters = total.counters;
    printf("passed %" PRIu64 " schedules: %" PRIu64 " repairs, %" PRIu64 " snapshots, %" PRIu64
           " reservations, %" PRIu64 " waits\nrollbacks:",
           total.schedules, counters[STM_COUNT_REPAIRS], counters[STM_COUNT_SNAPSHOTS],
           counters[STM_COUNT_RESERVATIONS], counters[STM_COUNT_WAITS]);
    for (unsigned reason = 0; reason < STM_REASONS; reason++)
        printf(" %s %" PRIu64, stm_reason_name(reason), counters[STM_COUNT_ROLLBACKS + reason]);
    printf("\n");
}

int main(int argc, char **argv) {
    const char *command = argc > 1 ? argv[1] : "";
    setvbuf(stdout, NULL, _IOLBF, 0);
    verdict_init(describe_failure);

    if (argc == 2 && (strcmp(command, "quick") == 0 || strcmp(command, "all") == 0)) {
        search_table(strcmp(command, "all") == 0);
    } else if ((argc == 3 || argc == 4) && strcmp(command, "search") == 0) {
        struct scenario scenario = find_scenario(argv[2]);
        if (argc == 4)
            scenario.preemptions = (int)parse_count(argv[3], MAX_EVENTS);
        search(scenario);
    } else if (argc == 3 && strcmp(command, "compare") == 0) {
        compare_table((int)parse_count(argv[2], MAX_EVENTS));
    } else if (argc == 4 && strcmp(command, "random") == 0) {
        sample(parse_count(argv[2], INT64_MAX / 2), parse_count(argv[3], INT64_MAX / 2));
    } else if (argc == 4 && strcmp(command, "pairs") == 0) {
        search_pairs(parse_count(argv[2], INT64_MAX / 2), parse_count(argv[3], INT64_MAX / 2));
    } else if (argc == 4 && strcmp(command, "replay") == 0) {
        script_parse(&script, find_scenario(argv[2]).script);
        turns = argv[3];
        trial_run(&script, choose_as_written, &total);
        trial_describe();
    } else {
        fputs(usage, stderr);
        return 2;
    }
    print_total();
    return 0;
}
