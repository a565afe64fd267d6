/* Runs a job's steps against a store: the engine, or the serial model. All that a job writes, and
 * which keys it chooses, depend on all that it has read, so a wrong read spreads. */
#pragma once

#include "tests/explore/history.h"
#include "tests/explore/script.h"

/* An operation with its key and value worked out. A brief or lasting put has become a put. */
struct action {
    enum verb verb;
    unsigned target;
    struct datum value; /* to write. For a read, what came back. */
};

/* Returns the value for a get. Otherwise the id is the answer: whether a deleted key existed, the
 * count, or a bit for each key scanned. */
typedef struct datum perform_fn(void *store, struct action action);

/* A program's local state. */
struct locals {
    uint64_t digest; /* of what it has read */
    bool saw_new;
};

/* `locals[index]` receives the state after the step. Returns false if the step cancels. Short work
 * passes its time, since it must not write a deadline that has passed; a transaction passes 0. */
bool program_step(const struct job *job, unsigned index, struct locals *locals, uint32_t now_ms,
                  perform_fn *perform, void *store);
