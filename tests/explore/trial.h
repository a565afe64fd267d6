/* One run of a script on a fresh map, and every check of it. */
#pragma once

#include "tests/explore/script.h"

/* What runs have reached, to show that the checks had something to check. */
struct tally {
    uint64_t schedules;
    uint64_t counters[STM_COUNTERS];
};

/* Returns a digest of what the jobs saw, in which parts. It does not return if a check fails. */
uint64_t trial_run(const struct script *script, scheduler_choose_fn *choose, struct tally *tally);

/* Prints the history of the run in progress, or of the last. */
void trial_describe(void);
