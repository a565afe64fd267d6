/* Turns what jobs did and saw into a history.
 *
 * 1. A job's journal holds the actions of the steps that stand. A rollback ends one
 *    sub-transaction with all of them, and the next inherits those that still stand.
 * 2. Each action remembers which version of every object the job should then have been seeing: the
 *    latest when it last looked at that stripe, or the last before its snapshot.
 * 3. A sub-transaction happens at one time, the last that it saw, and reads that from the clock.
 */
#pragma once

#include "tests/explore/program.h"

struct sight {
    uint8_t versions[CLOCK];
};

struct journal_step {
    unsigned count;
    struct {
        struct action action;
        struct sight sight;
    } entries[2 * MAX_OPERATIONS]; /* an edit is two actions */
};

struct journal {
    const struct job *job;
    unsigned rollbacks;
    uint32_t began;      /* the sub-transaction */
    uint32_t last_acted; /* in it */
    uint32_t last_acted_before;
    uint32_t now_ms;
    unsigned swap_seen;   /* the last that its latest look came after, in the history; or 0 */
    unsigned swap_passed; /* the same, when it last acted */
    bool has_looked_afresh;
    bool is_committed;
    unsigned txn; /* in the history, once it is committed */
    struct sight sight;
    struct sight watched_sight;
    struct datum watched[FIRST_CELL];
    struct locals locals[MAX_STEPS];
    struct journal_step steps[MAX_STEPS];
};

/* Starts an empty history, and returns it. */
const struct history *journal_reset(void);

void journal_begin(struct journal *journal, const struct job *job);

/* The job holds the stripe of these objects, a bit for each. `snapshot` is its own, or 0. */
void journal_look(struct journal *journal, unsigned objects, uint64_t snapshot);

void journal_watch(struct journal *journal, unsigned object, struct datum value);
bool journal_watch_was_disturbed(const struct journal *journal, uint32_t now_ms);

void journal_see_time(struct journal *journal, uint32_t now_ms);
void journal_act(struct journal *journal, unsigned step, struct action action, uint32_t now_ms);

/* Afterwards the caller empties the steps that were undone. */
void journal_roll_back(struct journal *journal, uint32_t now_ms);

/* Call it under the commit's locks, if it has any. `snapshot` is the newest that it comes after. */
void journal_commit(struct journal *journal, uint32_t now_ms, uint64_t snapshot);

/* The job has returned to its caller, committed or not. */
void journal_end(struct journal *journal);

void journal_tick(const struct job *job, uint32_t now_ms);
