/* A walk over every key of every database, as they were at one moment, while commits go on.
 *
 * It is a snapshot that registers no reads and goes one way. So it needs memory only for one
 * stripe's entries, and for the old versions of keys that are written before it gets to them.
 * Only a worker may walk, and it holds no stripe between calls.
 */
#pragma once

#include "stm/stm.h"

struct stm_walk;

/* `opening` may be NULL. It runs while every stripe is held, so that no commit is under way, and
 * must not call the engine. */
struct stm_walk *stm_walk_open(struct stm_thread *worker, void (*opening)(void *context),
                               void *context);
void stm_walk_close(struct stm_walk *walk);

int64_t stm_walk_time(const struct stm_walk *walk);

/* It leaves out keys with deadlines before this: its time, or 0 if the map keeps expired keys. */
int64_t stm_walk_cutoff(const struct stm_walk *walk);

/* A rough count, with no mean: it includes what has been written since. */
struct stm_census stm_walk_census(const struct stm_walk *walk, uint32_t db);

/* Some keys of one database, at least one. They are valid until the next call on the walk. */
struct stm_batch {
    uint32_t db;
    const struct stm_entry *const *entries;
    size_t count;
};

/* Databases come in ascending order. Returns false at the end. */
bool stm_walk_next(struct stm_walk *walk, struct stm_batch *batch);

/* Whether `test` holds for any key that is still to come. It runs under a lock: it must be quick,
 * and not call the engine. */
bool stm_walk_any(struct stm_walk *walk,
                  bool (*test)(const struct stm_entry *entry, int64_t cutoff_ms));
