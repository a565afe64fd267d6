/* Depth-first search of a scenario's schedules. It keeps no states: each run starts afresh, repeats
 * the last one's choices up to some point, and then departs from them. */
#pragma once

#include "tests/explore/scheduler.h"

enum {
    /* Every schedule, up to the order of events that do not conflict. */
    EXHAUST_COMPLETE = -1,
};

/* Otherwise: every schedule, unreduced, that preempts a thread at most so many times. */
void exhaust_start(int preemptions);

scheduler_choose_fn exhaust_choose;

/* Call it after each run. Returns whether another is needed. */
bool exhaust_advance(const struct trace *trace);
