#include "server/exec/workers.h"

#include <sys/resource.h>
#include <unistd.h>

#include "base/mem.h"
#include "server/exec/block_txn.h"
#include "server/exec/inbox.h"
#include "server/host/thread.h"

enum {
    WORKER_NICENESS = 10
};

struct job_queue {
    struct job *first;
    struct job *last;
};

struct worker {
    struct workers *pool;
    pthread_t thread;
    struct stm_thread *engine;
    struct stm_txn *spare_txn;
};

/* The engine calls wake_blocked() under its own locks, so `mutex` is never held across a call to
 * the engine. */
struct workers {
    pthread_mutex_t mutex;
    pthread_cond_t has_work;
    struct job_queue ready;
    struct job_queue blocked; /* by a reservation; they hold no thread and no lock */
    uint64_t wakes;
    size_t unfinished;
    size_t pauses;
    bool is_stopping;

    struct link started; /* and not ended, oldest first */
    _Atomic uint64_t next_number;
    _Atomic uint64_t oldest_number; /* in `started`; the next, if that is empty */

    struct stm_map *map;
    size_t count;
    struct worker threads[];
};

static void enqueue(struct job_queue *queue, struct job *job) {
    job->next = NULL;
    *(queue->first ? &queue->last->next : &queue->first) = job;
    queue->last = job;
}

/* They go to the front: they have waited longest, and may hold reservations of their own. */
static void wake_blocked(void *context) {
    struct workers *pool = context;
    pthread_mutex_lock(&pool->mutex);
    pool->wakes++;
    if (pool->blocked.first) {
        pool->blocked.last->next = pool->ready.first;
        if (pool->ready.first == NULL)
            pool->ready.last = pool->blocked.last;
        pool->ready.first = pool->blocked.first;
        pool->blocked.first = NULL;
        pthread_cond_broadcast(&pool->has_work);
    }
    pthread_mutex_unlock(&pool->mutex);
}

/* The caller holds the mutex. */
static struct job *take_job(struct workers *pool) {
    struct job *job = pool->ready.first;
    if (job == NULL || (pool->pauses && !pool->is_stopping))
        return NULL;
    pool->ready.first = job->next;
    if (job->txn == NULL) {
        job->number = pool->next_number++;
        list_append(&pool->started, &job->in_started);
    }
    return job;
}

static void note_ended(struct workers *pool, struct job *job) {
    pthread_mutex_lock(&pool->mutex);
    list_remove(&job->in_started);
    pool->oldest_number = list_is_empty(&pool->started)
                              ? pool->next_number
                              : container_of(pool->started.next, struct job, in_started)->number;
    pthread_mutex_unlock(&pool->mutex);
}

/* Returns false if the job is blocked. */
static bool run_job(struct worker *worker, struct job *job) {
    if (job->txn == NULL) {
        block_txn_start(job,
                        worker->spare_txn ? worker->spare_txn : stm_txn_create(worker->pool->map));
        worker->spare_txn = NULL;
    }
    if (block_txn_run(job, worker->engine) == STM_BLOCKED)
        return false;

    note_ended(worker->pool, job); /* before stm_txn_finish() wakes those who wait for that */
    struct stm_txn *txn = job->txn;
    struct inbox *inbox = job->inbox;
    inbox_post(inbox, TRAY_JOBS, &job->mail);
    inbox_ring(inbox);
    stm_txn_finish(txn, worker->engine);
    if (worker->spare_txn)
        stm_txn_destroy(worker->spare_txn);
    worker->spare_txn = txn;
    return true;
}

static void *work(void *context) {
    struct worker *worker = context;
    struct workers *pool = worker->pool;
    id_t self = (id_t)gettid(); /* on Linux each thread has a niceness of its own */
    setpriority(PRIO_PROCESS, self, getpriority(PRIO_PROCESS, self) + WORKER_NICENESS);

    pthread_mutex_lock(&pool->mutex);
    while (!pool->is_stopping || pool->unfinished) {
        struct job *job = take_job(pool);
        if (job == NULL) {
            pthread_cond_wait(&pool->has_work, &pool->mutex);
            continue;
        }
        uint64_t wakes = pool->wakes;
        pthread_mutex_unlock(&pool->mutex);
        bool finished = run_job(worker, job);
        pthread_mutex_lock(&pool->mutex);

        if (finished)
            pool->unfinished--;
        else /* its wake may have come already */
            enqueue(pool->wakes == wakes ? &pool->blocked : &pool->ready, job);
    }
    pthread_cond_broadcast(&pool->has_work);
    pthread_mutex_unlock(&pool->mutex);
    return NULL;
}

struct workers *workers_start(struct stm_map *map, size_t count) {
    struct workers *pool = mem_alloc_lines(sizeof *pool + count * sizeof pool->threads[0]);
    pthread_mutex_init(&pool->mutex, NULL);
    pthread_cond_init(&pool->has_work, NULL);
    list_init(&pool->started);
    pool->next_number = pool->oldest_number = 1;
    pool->map = map;
    pool->count = count;
    for (struct worker *worker = pool->threads; worker < pool->threads + count; worker++) {
        worker->pool = pool;
        worker->engine = stm_thread_create(map, STM_WORKER, wake_blocked, pool);
        worker->thread = thread_start("capr-worker", work, worker);
    }
    return pool;
}

void workers_submit(struct workers *workers, struct job *job) {
    pthread_mutex_lock(&workers->mutex);
    enqueue(&workers->ready, job);
    workers->unfinished++;
    pthread_mutex_unlock(&workers->mutex);
    pthread_cond_signal(&workers->has_work);
}

uint64_t workers_mark(const struct workers *workers) {
    return workers->next_number;
}

bool workers_are_past(const struct workers *workers, uint64_t mark) {
    return workers->oldest_number >= mark;
}

void workers_pause(struct workers *workers) {
    pthread_mutex_lock(&workers->mutex);
    workers->pauses++;
    pthread_mutex_unlock(&workers->mutex);
}

void workers_resume(struct workers *workers) {
    pthread_mutex_lock(&workers->mutex);
    workers->pauses--;
    pthread_mutex_unlock(&workers->mutex);
    pthread_cond_broadcast(&workers->has_work);
}

void workers_stop(struct workers *workers) {
    pthread_mutex_lock(&workers->mutex);
    workers->is_stopping = true;
    pthread_cond_broadcast(&workers->has_work);
    pthread_mutex_unlock(&workers->mutex);

    for (size_t i = 0; i < workers->count; i++) {
        struct worker *worker = &workers->threads[i];
        pthread_join(worker->thread, NULL);
        stm_thread_destroy(worker->engine);
        if (worker->spare_txn)
            stm_txn_destroy(worker->spare_txn);
    }
    pthread_cond_destroy(&workers->has_work);
    pthread_mutex_destroy(&workers->mutex);
    free(workers);
}
