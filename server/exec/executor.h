/* What one loop needs to run its sessions' requests. Only that loop's thread uses it, but for the
 * inbox. */
#pragma once

#include <stdalign.h>

#include "base/mem.h"
#include "server/exec/hub.h"
#include "server/exec/job.h"
#include "server/exec/stats.h"

struct workers;

/* What the layer that owns the sockets does for an executor. */
struct executor_host {
    /* From any thread, when the loop should look at its inbox. */
    void (*ring)(void *context);

    /* The session has been given a message, or is no longer held. It must not be run or freed
     * before this returns. */
    void (*attend_to)(struct session *session);

    /* From any thread, for a session that is blocked. */
    bool (*has_hung_up)(const struct session *session);
};

struct executor {
    struct stm_map *map;
    struct stm_thread *engine;
    const struct config *config;
    struct workers *workers;
    const struct executor_host *host;
    struct hub *hub;
    size_t number;             /* in the hub */
    uint32_t screens;          /* those that were on for all when it last followed the settings */
    size_t writing_jobs;       /* that it has handed to workers, and that may write */
    bool workers_have_stopped; /* they then take no job, but still keep their books */
    struct link monitors;
    struct stats stats;

    struct outbox outbox;
    struct link errands; /* see wakeups.h */
    struct buffer spare_ready;
    struct buffer left_over; /* keys that are ready for waiters who came too late for an errand */

    struct arena parsed; /* the arguments of the batch that is running */
    struct stm_intent *intents;
    size_t intents_capacity;
    struct stm_txn *brief_txn; /* made at first use */

    uint64_t jobs_finished;
    struct job *spare_jobs;
    size_t spare_job_count;
    struct stm_watch **old_watches; /* whose stripes were busy when they ended */
    size_t old_watch_count;
    size_t old_watches_capacity;

    alignas(CACHE_LINE_BYTES) struct inbox inbox;
};

/* `context` is for the host's `ring`. */
void executor_init(struct executor *executor, struct stm_map *map, const struct config *config,
                   struct workers *workers, struct hub *hub, const struct executor_host *host,
                   void *context);

/* Call it before running requests, and after one that may have changed a setting. */
void executor_follow_settings(struct executor *executor);

/* The workers must have stopped. */
void executor_free(struct executor *executor);

/* Call it after each ring, before looking for finished jobs and waiters. It delivers messages and
 * goes on with errands. Returns whether parked requests are worth trying again. */
bool executor_answer_ring(struct executor *executor);

struct job *executor_new_job(struct executor *executor);
void executor_recycle_job(struct executor *executor, struct job *job);

/* Destroys the watch now or, if a worker is in the way, later. It accepts NULL. */
void executor_drop_watch(struct executor *executor, struct stm_watch *watch);
