/* A background thread that frees large values, so that whoever drops one does not wait.
 * There is one for the process, since a value may be dropped anywhere. */
#pragma once

#include <stdbool.h>

/* Returns false if the thread cannot be started. Values are then freed where they are dropped. */
bool reclaimer_start(void);

/* Finishes what was handed over, and ends the thread. Does nothing if it is not running. */
void reclaimer_stop(void);

/* Has `destroy(garbage)` called on the reclaimer's thread. Returns false, and leaves the job to
 * the caller, if that is not running. Any thread may call it, under any lock. */
bool reclaimer_take(void (*destroy)(void *garbage), void *garbage);
