/* The threads that run long transactions, first come first served. They run at a lower priority
 * than the loops, so that a short command never waits for a processor. */
#pragma once

#include "server/exec/job.h"

struct workers;

struct workers *workers_start(struct stm_map *map, size_t count);

/* Any thread may call it. The job comes back through its inbox. */
void workers_submit(struct workers *workers, struct job *job);

/* Finishes every job first. Nothing may be submitted meanwhile. */
void workers_stop(struct workers *workers);
