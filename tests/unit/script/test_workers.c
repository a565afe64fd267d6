#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <semaphore.h>

#include "base/mem.h"
#include "server/exec/inbox.h"
#include "server/exec/workers.h"

enum {
    FIRST_WORKERS = 2,
    MOST_WORKERS = FIRST_WORKERS + WORKERS_MOST_EXTRA,
    JOBS = MOST_WORKERS + 3,
};

static sem_t has_started;
static sem_t may_end;

static bool hold_worker(struct job *job, struct stm_thread *worker) {
    (void)job, (void)worker;
    workers_note_held();
    sem_post(&has_started);
    sem_wait(&may_end);
    return true;
}

static void ignore_ring(void *context) {
    (void)context;
}

static void extra_workers_start_up_to_the_cap_and_later_jobs_wait(void **state) {
    static const struct job_kind holder = {.run = hold_worker};
    (void)state;
    sem_init(&has_started, 0, 0);
    sem_init(&may_end, 0, 0);
    struct stm_map *map = stm_map_create(1, NULL);
    struct workers *workers = workers_start(map, FIRST_WORKERS);
    struct inbox inbox = {.ring = ignore_ring};
    struct job *jobs = mem_alloc_zeroed(JOBS, sizeof *jobs);
    for (size_t i = 0; i < JOBS; i++) {
        jobs[i] = (struct job){.kind = &holder, .inbox = &inbox};
        workers_submit(workers, &jobs[i]);
    }
    for (size_t i = 0; i < MOST_WORKERS; i++)
        sem_wait(&has_started);
    assert_int_equal(workers_count(workers), MOST_WORKERS);
    assert_int_equal(sem_trywait(&has_started), -1);

    for (size_t i = 0; i < JOBS; i++)
        sem_post(&may_end);
    workers_stop(workers);
    assert_int_equal(workers_count(workers), MOST_WORKERS);
    size_t finished = 0;
    for (const struct mail *mail = inbox_take(&inbox, TRAY_JOBS); mail; mail = mail->next)
        finished++;
    assert_int_equal(finished, JOBS);
    workers_destroy(workers);
    stm_map_destroy(map);
    free(jobs);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(extra_workers_start_up_to_the_cap_and_later_jobs_wait),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
