/* Guards: refusals at the moment a handler would run, for changes of state that must not race.
 *
 * A condition is checked when a request arrives, so work that was admitted earlier goes on after it
 * is set. A guard stops that work too, inside blocks and scripts. No guard stops a replay.
 */
#pragma once

#include "server/commands/call.h"

enum guard {
    GUARD_NO_WRITES = 1 << 0,
    GUARD_NO_DATA = 1 << 1, /* the map is being replaced */
    GUARD_NO_FIELD_DEADLINES = 1 << 2,
};

/* So that no block is cut in two, GUARD_NO_WRITES is raised only while every stripe is held, and
 * stm_map_restart_writers() goes with raising and with lowering it. */
static inline void guard_set(enum guard guard, bool is_up) {
    if (is_up)
        call_checks |= guard;
    else
        call_checks &= ~(uint32_t)guard;
}

static inline bool guard_is_up(enum guard guard) {
    return call_checks & guard;
}

/* For a write that is made by no call with a transaction: the error that stops it, or NULL. */
const char *guard_refusal_to_write(void);

/* For a handler that is about to give a hash's field a deadline. Writes the error if it may not. */
bool guard_allows_field_deadlines(struct call *call);
