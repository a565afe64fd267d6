#include "loadtest/stm-bench/trial.h"

#include <err.h>
#include <errno.h>
#include <string.h>

#include "loadtest/load/clock.h"

enum {
    TIMING_PERCENT = 25 /* of the duration */
};

struct runner {
    struct worker worker;
    const struct workload *workload;
    pthread_barrier_t *start;
    pthread_t id;
};

static void *run_thread(void *context) {
    struct runner *runner = context;
    struct worker *worker = &runner->worker;
    worker->thread = capr_stm_thread_create(worker->team->stm);
    pthread_barrier_wait(runner->start);
    runner->workload->work(worker, worker->team->data);
    capr_stm_thread_destroy(worker->thread);
    return NULL;
}

static void sleep_ns(uint64_t duration_ns) {
    struct timespec left = {duration_ns / NS_PER_SECOND, duration_ns % NS_PER_SECOND};
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
}

/* Returns how long the counting lasted. */
static uint64_t lead_phases(struct team *team, uint64_t duration_ns) {
    uint64_t timing_ns = duration_ns / 100 * TIMING_PERCENT;
    sleep_ns(timing_ns);
    uint64_t began_ns = clock_now_ns();
    atomic_store(&team->phase, PHASE_COUNTING);
    sleep_ns(duration_ns - timing_ns);
    atomic_store(&team->phase, PHASE_OVER);
    return clock_now_ns() - began_ns;
}

static struct figures add_up(const struct runner *runners, unsigned count, uint64_t counted_ns) {
    uint64_t commits = 0, redone = 0, begun = 0, slowest_ns = 0;
    for (unsigned i = 0; i < count; i++) {
        const struct worker *worker = &runners[i].worker;
        commits += worker->commits;
        redone += worker->steps_redone;
        begun += worker->steps_redone + worker->steps_committed;
        slowest_ns = worker->slowest_ns > slowest_ns ? worker->slowest_ns : slowest_ns;
    }
    return (struct figures){
        .per_second = (double)commits * NS_PER_SECOND / (double)counted_ns,
        .redone_percent = begun ? 100.0 * (double)redone / (double)begun : 0,
        .slowest_us = (double)slowest_ns / NS_PER_US,
    };
}

static struct figures run_team(const struct trial *trial, struct team *team,
                               struct random *random) {
    struct runner *runners = mem_alloc_lines(trial->threads * sizeof *runners);
    pthread_barrier_t start;
    pthread_barrier_init(&start, NULL, trial->threads + 1);
    for (unsigned i = 0; i < trial->threads; i++) {
        runners[i] = (struct runner){
            .worker = {.team = team, .index = i, .random = {random_next(random)}},
            .workload = trial->workload,
            .start = &start,
        };
        int error = pthread_create(&runners[i].id, NULL, run_thread, &runners[i]);
        if (error)
            errx(EXIT_FAILURE, "cannot start a thread: %s", strerror(error));
    }
    pthread_barrier_wait(&start);
    uint64_t counted_ns = lead_phases(team, trial->duration_ms * NS_PER_MS);
    for (unsigned i = 0; i < trial->threads; i++)
        pthread_join(runners[i].id, NULL);

    struct figures figures = add_up(runners, trial->threads, counted_ns);
    pthread_barrier_destroy(&start);
    free(runners);
    return figures;
}

const char *trial_run(const struct trial *trial, struct figures *figures) {
    struct random random = {trial->seed};
    struct team team = {
        .engine = trial->engine,
        .stm = capr_stm_create(),
        .data = trial->workload->set_up(&random, trial->threads),
        .mutex = PTHREAD_MUTEX_INITIALIZER,
    };
    *figures = run_team(trial, &team, &random);
    const char *fault = trial->workload->verify(team.data);
    trial->workload->tear_down(team.data);
    capr_stm_destroy(team.stm);
    return fault;
}
