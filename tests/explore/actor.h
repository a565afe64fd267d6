/* One of a script's threads: it runs jobs on the engine as the server would, and journals them. */
#pragma once

#include "stm/eviction.h"
#include "tests/explore/journal.h"

struct actor {
    struct stm_map *map;
    struct stm_thread *thread;
    struct stm_txn *txn;
    bool is_loop;
    _Atomic uint32_t is_woken; /* a loop's stand-in for its event descriptor */

    /* Of the running job. */
    struct stm_victim victim;
    struct journal *journal;
    struct stm_txn *handle;
    unsigned step;
    bool has_lapsed;

    /* Of a stepwise job. */
    struct stm_thread *worker; /* that a loop hands it to */
    unsigned steps_answered;
    bool has_cancelled;
};

/* What the two ways of running a transaction share. */
struct stm_program actor_program(struct actor *actor, const struct job *job);
void actor_wait_to_try_again(struct actor *actor);

void actor_init(struct actor *actor, struct stm_map *map, enum stm_role role);
void actor_destroy(struct actor *actor);

/* Returns false if the job found its watch broken. */
bool actor_run(struct actor *actor, const struct job *job, struct journal *journal);
