/* What one loop needs to run its sessions' requests. Only that loop's thread uses it, but for the
 * inbox. */
#pragma once

#include <stdalign.h>

#include "base/mem.h"
#include "server/exec/inbox.h"
#include "server/exec/stats.h"

struct workers;

struct executor {
    struct stm_map *map;
    struct stm_thread *engine;
    const struct config *config;
    struct workers *workers;
    struct stats stats;

    struct arena parsed; /* the arguments of the batch that is running */
    struct stm_intent *intents;
    size_t intents_capacity;

    struct job *spare_jobs;
    size_t spare_job_count;
    struct stm_watch **old_watches; /* whose stripes were busy when they ended */
    size_t old_watch_count;
    size_t old_watches_capacity;

    alignas(CACHE_LINE_BYTES) struct inbox inbox;
};

/* `ring` is called, from any thread, when the loop should look at its inbox. */
void executor_init(struct executor *executor, struct stm_map *map, const struct config *config,
                   struct workers *workers, void (*ring)(void *context), void *context);

/* The workers must have stopped. */
void executor_free(struct executor *executor);

/* Whether parked requests are worth trying again. Call it after each ring. */
bool executor_should_retry(struct executor *executor);

struct job *executor_new_job(struct executor *executor);
void executor_recycle_job(struct executor *executor, struct job *job);

/* Destroys the watch now or, if a worker is in the way, later. It accepts NULL. */
void executor_drop_watch(struct executor *executor, struct stm_watch *watch);
