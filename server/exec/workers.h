/* The threads that run long transactions, first come first served. They run at a lower priority
 * than the loops, so that a short command never waits for a processor. */
#pragma once

#include "server/exec/job.h"

struct workers;

enum {
    WORKERS_MOST_EXTRA = 128 /* that start, one at a time, while scripts hold all the others */
};

struct workers *workers_start(struct stm_map *map, size_t count);

/* Any thread may call it. The job comes back through its inbox. */
void workers_submit(struct workers *workers, struct job *job);

/* Marks the present moment, and later tells whether every job that had started by then has ended
 * or lapsed. Neither takes a lock. A mark is never 0. */
uint64_t workers_mark(const struct workers *workers);
bool workers_are_past(const struct workers *workers, uint64_t mark);

/* A mark that also covers the jobs that are still queued, which count as started from now on. */
uint64_t workers_mark_queued(struct workers *workers);

/* As workers_are_past(), but a job that has lapsed must have ended too. */
bool workers_have_ended(struct workers *workers, uint64_t mark);

/* Between these two a job that is never submitted counts as started. It stands for a transaction
 * that keeps its reservations while no worker has it. Its `number` is 0 at other times. */
void workers_note_started(struct workers *workers, struct job *job);
void workers_note_ended(struct workers *workers, struct job *job);

/* While there is a pause, no worker takes up a job, so they all soon hold no stripe. Pauses nest.
 */
void workers_pause(struct workers *workers);
void workers_resume(struct workers *workers);

/* Kills the scripts that run for long, and finishes every other job. Nothing may be submitted
 * meanwhile or afterwards, but the rest of these can be called until it is destroyed. */
void workers_stop(struct workers *workers);
void workers_destroy(struct workers *workers);

/* Kills the announced script, or function, that has run longest. Returns false if there is none. */
bool workers_kill_script(struct workers *workers, bool is_function);

/* Shows that one to `visit`, under a lock. Returns false if there is none. */
bool workers_show_script(struct workers *workers, bool is_function,
                         void (*visit)(void *context, const struct job_script *script),
                         void *context);

/* Threads that have started, extra ones included; and announced scripts. */
size_t workers_count(struct workers *workers);
size_t workers_count_scripts(struct workers *workers);

/* ---- For a script, on the worker that runs it ---- */

/* NULL on any other thread. */
struct job *workers_current_job(void);

/* Between these two it can be found and killed. The request must last as long as the job. */
void workers_announce_script(const struct request *request, bool is_function, int64_t now_ms);
void workers_withdraw_script(void);

/* Lets a thread that is waiting for this processor have it, if its turn has come. */
void workers_give_way(void);

/* The job may take any time, so those that wait should not count on this worker. */
void workers_note_held(void);

/* The job has given up its reservations for good, so nobody need wait for it to end. */
void workers_note_lapsed(void);
