#include "server/exec/executor.h"

#include "server/commands/events.h"
#include "server/exec/screens.h"
#include "server/exec/subscriptions.h"
#include "server/exec/tracking/tracking.h"
#include "server/exec/wakeups.h"

enum {
    MOST_SPARE_JOBS = 16
};

static void wake_loop(void *context) {
    inbox_ask_to_retry(context);
}

static void on_creating(void *context, const struct stm_key *key) {
    events_note_creating(context, key);
}

static void on_ended(void *context, const struct stm_key *key, uint8_t kind, bool has_expired) {
    events_note_ended(context, key, kind, has_expired);
}

void executor_follow_settings(struct executor *executor) {
    const struct hub *hub = executor->hub;
    executor->screens = hub->screens | (hub->conditions ? 1U << SCREEN_CONDITIONS : 0);
    meter_follow(&executor->stats.meter, executor->config);
    bool reports_new = events_are_on(executor->config, EVENT_NEW);
    stm_thread_observe(executor->engine,
                       (struct stm_observer){reports_new ? on_creating : NULL, on_ended,
                                             &executor->outbox.effects});
}

void executor_init(struct executor *executor, struct stm_map *map, const struct config *config,
                   struct workers *workers, struct hub *hub, const struct executor_host *host,
                   void *context) {
    *executor = (struct executor){
        .map = map,
        .config = config,
        .workers = workers,
        .host = host,
        .hub = hub,
        .inbox = {.ring = host->ring, .context = context},
    };
    executor->number = hub_join(hub, &executor->inbox);
    executor->engine = stm_thread_create(map, STM_LOOP, wake_loop, &executor->inbox);
    outbox_init(&executor->outbox, hub, config);
    list_init(&executor->errands);
    list_init(&executor->monitors);
}

static void free_job(struct job *job) {
    block_free(&job->block);
    free(job);
}

static void retry_old_watches(struct executor *executor) {
    size_t left = 0;
    for (size_t i = 0; i < executor->old_watch_count; i++) {
        if (!stm_watch_destroy(executor->old_watches[i], executor->engine))
            executor->old_watches[left++] = executor->old_watches[i];
    }
    executor->old_watch_count = left;
}

void executor_free(struct executor *executor) {
    retry_old_watches(executor);
    wakeups_free(executor);
    meter_free(&executor->stats.meter);
    outbox_free(&executor->outbox);
    stm_thread_destroy(executor->engine);
    while (executor->spare_jobs)
        free_job(executor_new_job(executor));
    arena_free(&executor->parsed);
    free(executor->intents);
    if (executor->brief_txn)
        stm_txn_destroy(executor->brief_txn);
    free(executor->old_watches);
}

bool executor_answer_ring(struct executor *executor) {
    atomic_store(&executor->inbox.has_rung, false);
    executor_follow_settings(executor);
    subscriptions_deliver(executor);
    tracking_deliver(executor);
    wakeups_serve_left_over(executor);
    if (!atomic_exchange(&executor->inbox.may_retry, false))
        return false;
    retry_old_watches(executor);
    wakeups_retry(executor);
    return true;
}

struct job *executor_new_job(struct executor *executor) {
    struct job *job = executor->spare_jobs;
    if (job == NULL)
        return mem_alloc_zeroed(1, sizeof *job);
    executor->spare_jobs = job->next;
    executor->spare_job_count--;
    return job;
}

void executor_recycle_job(struct executor *executor, struct job *job) {
    if (job->results) { /* it has been to a worker */
        executor->jobs_finished++;
        executor_drop_watch(executor, job->watch);
        free(job->results);
        buffer_free(&job->replies.buffer);
        buffer_free(&job->effects.staged);
        buffer_free(&job->wait_state);
        outbox_free(&job->outbox);
        *job = (struct job){.block = job->block};
    }
    if (executor->spare_job_count == MOST_SPARE_JOBS) {
        free_job(job);
        return;
    }
    block_reset(&job->block);
    job->is_atomic = false;
    job->next = executor->spare_jobs;
    executor->spare_jobs = job;
    executor->spare_job_count++;
}

void executor_drop_watch(struct executor *executor, struct stm_watch *watch) {
    if (watch == NULL || stm_watch_destroy(watch, executor->engine))
        return;
    if (executor->old_watch_count == executor->old_watches_capacity) {
        executor->old_watches = mem_grow(executor->old_watches, &executor->old_watches_capacity,
                                         executor->old_watch_count + 1, sizeof watch);
    }
    executor->old_watches[executor->old_watch_count++] = watch;
}
