#include "server/exec/workers.h"

#include <sys/resource.h>
#include <unistd.h>

#include "base/mem.h"
#include "server/exec/inbox.h"
#include "server/host/clock.h"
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
    struct job *job;
    bool is_held; /* by that job */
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
    _Atomic uint64_t oldest_number; /* in `started` and not lapsed; the next, if there is none */

    struct stm_map *map;
    int niceness;
    size_t held;
    size_t count;
    size_t most;
    struct worker threads[];
};

static _Thread_local struct worker *this_worker;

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

/* The caller holds the mutex, for both of these. */
static void add_to_started(struct workers *pool, struct job *job) {
    job->number = pool->next_number++;
    list_append(&pool->started, &job->in_started);
}

static struct job *take_job(struct workers *pool) {
    struct job *job = pool->ready.first;
    if (job == NULL || (pool->pauses && !pool->is_stopping))
        return NULL;
    pool->ready.first = job->next;
    if (job->number == 0)
        add_to_started(pool, job);
    return job;
}

static void find_oldest(struct workers *pool) {
    struct link *link = pool->started.next;
    while (link != &pool->started && container_of(link, struct job, in_started)->has_lapsed)
        link = link->next;
    pool->oldest_number = link == &pool->started
                              ? pool->next_number
                              : container_of(link, struct job, in_started)->number;
}

void workers_note_started(struct workers *workers, struct job *job) {
    pthread_mutex_lock(&workers->mutex);
    add_to_started(workers, job);
    pthread_mutex_unlock(&workers->mutex);
}

void workers_note_ended(struct workers *workers, struct job *job) {
    pthread_mutex_lock(&workers->mutex);
    list_remove(&job->in_started);
    job->number = 0;
    find_oldest(workers);
    pthread_mutex_unlock(&workers->mutex);
}

/* Returns false if the job is blocked. */
static bool run_job(struct worker *worker, struct job *job) {
    const struct job_kind *kind = job->kind;
    worker->job = job;
    if (kind->start && job->txn == NULL) {
        job->txn = worker->spare_txn ? worker->spare_txn : stm_txn_create(worker->pool->map);
        worker->spare_txn = NULL;
        kind->start(job, job->txn);
    }
    txn_size_resume(&job->size);
    if (!kind->run(job, worker->engine)) {
        txn_size_pause(&job->size);
        return false;
    }

    workers_note_ended(worker->pool,
                       job); /* before stm_txn_finish() wakes those who wait for that */
    struct stm_txn *lent = kind->start ? job->txn : NULL;
    struct inbox *inbox = job->inbox;
    inbox_post(inbox, TRAY_JOBS, &job->mail);
    inbox_ring(inbox);
    if (lent) {
        stm_txn_finish(lent, worker->engine);
        if (worker->spare_txn)
            stm_txn_destroy(worker->spare_txn);
        worker->spare_txn = lent;
    }
    return true;
}

static void *work(void *context) {
    struct worker *worker = this_worker = context;
    struct workers *pool = worker->pool;
    setpriority(PRIO_PROCESS, (id_t)gettid(), pool->niceness); /* on Linux, of this thread alone */
    worker->engine = stm_thread_create(pool->map, STM_WORKER, wake_blocked, pool);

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

        pool->held -= worker->is_held;
        worker->is_held = false;
        if (finished)
            pool->unfinished--;
        else /* its wake may have come already */
            enqueue(pool->wakes == wakes ? &pool->blocked : &pool->ready, job);
    }
    pthread_cond_broadcast(&pool->has_work);
    pthread_mutex_unlock(&pool->mutex);
    return NULL;
}

/* The caller holds the mutex. */
static void add_worker(struct workers *pool) {
    struct worker *worker = &pool->threads[pool->count++];
    worker->pool = pool;
    worker->thread = thread_start("capr-worker", work, worker);
}

struct workers *workers_start(struct stm_map *map, size_t count) {
    size_t most = count + WORKERS_MOST_EXTRA;
    struct workers *pool = mem_alloc_lines(sizeof *pool + most * sizeof pool->threads[0]);
    pthread_mutex_init(&pool->mutex, NULL);
    pthread_cond_init(&pool->has_work, NULL);
    list_init(&pool->started);
    pool->next_number = pool->oldest_number = 1;
    pool->map = map;
    pool->niceness = getpriority(PRIO_PROCESS, (id_t)gettid()) + WORKER_NICENESS;
    pool->most = most;
    pthread_mutex_lock(&pool->mutex);
    while (pool->count < count)
        add_worker(pool);
    pthread_mutex_unlock(&pool->mutex);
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

uint64_t workers_mark_queued(struct workers *workers) {
    pthread_mutex_lock(&workers->mutex);
    for (struct job *job = workers->ready.first; job; job = job->next) {
        if (job->number == 0)
            add_to_started(workers, job);
    }
    uint64_t mark = workers->next_number;
    pthread_mutex_unlock(&workers->mutex);
    return mark;
}

bool workers_have_ended(struct workers *workers, uint64_t mark) {
    pthread_mutex_lock(&workers->mutex);
    bool have_ended = list_is_empty(&workers->started) ||
                      container_of(workers->started.next, struct job, in_started)->number >= mark;
    pthread_mutex_unlock(&workers->mutex);
    return have_ended;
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
    for (struct link *link = workers->started.next; link != &workers->started; link = link->next) {
        struct job *job = container_of(link, struct job, in_started);
        if (job->script.request.command)
            job->is_killed = true;
    }
    pthread_cond_broadcast(&workers->has_work);
    pthread_mutex_unlock(&workers->mutex);

    for (size_t i = 0; i < workers->count; i++) {
        struct worker *worker = &workers->threads[i];
        pthread_join(worker->thread, NULL);
        stm_thread_destroy(worker->engine);
        if (worker->spare_txn)
            stm_txn_destroy(worker->spare_txn);
    }
}

void workers_destroy(struct workers *workers) {
    pthread_cond_destroy(&workers->has_work);
    pthread_mutex_destroy(&workers->mutex);
    free(workers);
}

/* ---- Scripts ---- */

/* The caller holds the mutex. */
static struct job *longest_script(struct workers *pool, bool is_function) {
    struct job *longest = NULL;
    for (struct link *link = pool->started.next; link != &pool->started; link = link->next) {
        struct job *job = container_of(link, struct job, in_started);
        if (job->script.request.command && job->script.is_function == is_function &&
            !job->is_killed &&
            (longest == NULL || job->script.started_ms < longest->script.started_ms))
            longest = job;
    }
    return longest;
}

bool workers_kill_script(struct workers *workers, bool is_function) {
    pthread_mutex_lock(&workers->mutex);
    struct job *job = longest_script(workers, is_function);
    if (job)
        job->is_killed = true;
    pthread_mutex_unlock(&workers->mutex);
    return job != NULL;
}

bool workers_show_script(struct workers *workers, bool is_function,
                         void (*visit)(void *context, const struct job_script *script),
                         void *context) {
    pthread_mutex_lock(&workers->mutex);
    const struct job *job = longest_script(workers, is_function);
    if (job)
        visit(context, &job->script);
    pthread_mutex_unlock(&workers->mutex);
    return job != NULL;
}

size_t workers_count(struct workers *workers) {
    pthread_mutex_lock(&workers->mutex);
    size_t count = workers->count;
    pthread_mutex_unlock(&workers->mutex);
    return count;
}

size_t workers_count_scripts(struct workers *workers) {
    size_t count = 0;
    pthread_mutex_lock(&workers->mutex);
    for (struct link *link = workers->started.next; link != &workers->started; link = link->next)
        count += container_of(link, struct job, in_started)->script.request.command != NULL;
    pthread_mutex_unlock(&workers->mutex);
    return count;
}

struct job *workers_current_job(void) {
    return this_worker ? this_worker->job : NULL;
}

void workers_announce_script(const struct request *request, bool is_function, int64_t now_ms) {
    struct workers *pool = this_worker->pool;
    struct job *job = this_worker->job;
    pthread_mutex_lock(&pool->mutex);
    job->script = (struct job_script){*request, is_function,
                                      job->script.started_ms ? job->script.started_ms : now_ms};
    if (pool->is_stopping)
        job->is_killed = true;
    pthread_mutex_unlock(&pool->mutex);
}

void workers_withdraw_script(void) {
    pthread_mutex_lock(&this_worker->pool->mutex);
    this_worker->job->script.request.command = NULL;
    pthread_mutex_unlock(&this_worker->pool->mutex);
}

/* Linux may leave a loop that has woken to wait for the next tick, 4 ms away, before it sees that a
 * worker has had its share. Asking for the thread's time makes it look now. sched_yield() would
 * also give up part of that share. */
void workers_give_way(void) {
    clock_thread_ms();
}

/* One worker is always left for other jobs. An extra one stays, asleep, once it is not needed. */
void workers_note_held(void) {
    struct workers *pool = this_worker->pool;
    if (this_worker->is_held)
        return;
    this_worker->is_held = true;
    pthread_mutex_lock(&pool->mutex);
    if (++pool->held == pool->count && pool->count < pool->most && !pool->is_stopping)
        add_worker(pool);
    pthread_mutex_unlock(&pool->mutex);
}

void workers_note_lapsed(void) {
    pthread_mutex_lock(&this_worker->pool->mutex);
    this_worker->job->has_lapsed = true;
    find_oldest(this_worker->pool);
    pthread_mutex_unlock(&this_worker->pool->mutex);
}
