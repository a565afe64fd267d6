/* The specification: a plain array on which jobs run one at a time. It shares nothing with the
 * engine or with the history, so it also checks the checker. */
#pragma once

#include "tests/explore/program.h"

/* A zeroed struct is an empty map. */
struct serial {
    struct datum values[CLOCK];
    bool is_own[CLOCK]; /* written by the running job, in front of which it does not expire */
    struct datum saved_values[CLOCK];
    bool saved_is_own[CLOCK];
    uint32_t now_ms;
};

/* Fails unless each step ends with the `locals` that it had in the engine. */
void serial_run(struct serial *serial, const struct job *job, uint32_t now_ms,
                const struct locals *locals);
