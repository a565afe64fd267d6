/* One of a script's threads: it runs jobs on the engine as the server would, and journals them. */
#pragma once

#include "tests/explore/journal.h"

struct actor {
    struct stm_map *map;
    struct stm_thread *thread;
    struct stm_txn *txn;
    bool is_loop;
    _Atomic uint32_t is_woken; /* a loop's stand-in for its event descriptor */

    /* Of the running job. */
    struct journal *journal;
    struct stm_txn *handle;
    unsigned step;
};

void actor_init(struct actor *actor, struct stm_map *map, enum stm_role role);
void actor_destroy(struct actor *actor);

/* Returns false if the job found its watch broken. */
bool actor_run(struct actor *actor, const struct job *job, struct journal *journal);
