/* Runs a job a step at a time, as the server does for a client that waits for each answer.
 *
 * The client of a job with independent steps is told only whether a step last read a new value. So
 * a step can run again, and write something else, unnoticed. Any other client is told everything.
 */
#pragma once

#include "tests/explore/actor.h"

/* Before the threads start. */
void stepwise_provide_worker(struct actor *actor);

enum stm_outcome stepwise_run(struct actor *actor, const struct job *job);
void stepwise_finish(struct actor *actor);

/* Call it before each of the job's actions. It does all of a save or a revert. */
void stepwise_prepare(struct actor *actor, enum verb verb);
