/* The threads that run long transactions, first come first served. They run at a lower priority
 * than the loops, so that a short command never waits for a processor. */
#pragma once

#include "server/exec/job.h"

struct workers;

struct workers *workers_start(struct stm_map *map, size_t count);

/* Any thread may call it. The job comes back through its inbox. */
void workers_submit(struct workers *workers, struct job *job);

/* Marks the present moment, and later tells whether every job that had started by then has ended.
 * Neither takes a lock. A mark is never 0. */
uint64_t workers_mark(const struct workers *workers);
bool workers_are_past(const struct workers *workers, uint64_t mark);

/* While there is a pause, no worker takes up a job, so they all soon hold no stripe. Pauses nest.
 */
void workers_pause(struct workers *workers);
void workers_resume(struct workers *workers);

/* Finishes every job first. Nothing may be submitted meanwhile. */
void workers_stop(struct workers *workers);
