/* Random schedules. Most are by probabilistic concurrency testing (PCT): the thread of the highest
 * priority runs, and at a few random points the running thread drops to the lowest. The rest switch
 * at random, which finds the faults that need many switches close together. */
#pragma once

#include "tests/explore/scheduler.h"

/* Prepares one run, of about `events` events. */
void sample_start(uint64_t seed, int events);

scheduler_choose_fn sample_choose;
