/* The little language in which scenarios are written. docs/verification.md has its words.
 *
 *   script  = [operations "=>"] thread {"||" thread}     the operations fill the map first
 *   thread  = job {"|" job}
 *   job     = word {word} [":" step {";" step}]
 *   step    = [operation {"," operation}]
 */
#pragma once

#include "stm/stm.h"
#include "tests/explore/scheduler.h"

enum {
    DATABASES = 2,
    KEYS = 6, /* a to f in database 0, and A to F in database 1. Key n is in stripe n % STRIPES. */
    CELLS = 2,

    /* Objects are numbered: the keys of each database, the cells, the clock. */
    FIRST_CELL = DATABASES * KEYS,
    CLOCK = FIRST_CELL + CELLS,
    OBJECTS,
    ANY_KEY = OBJECTS, /* chosen by what the program has read */

    START_MS = 100,
    TICK_MS = 10,

    MAX_JOBS = 24,
    MAX_STEPS = 80,
    MAX_OPERATIONS = 12, /* in a step */
};

extern const char *const object_names[OBJECTS];

enum verb {
    VERB_GET,
    VERB_PUT,
    VERB_PUT_LARGE,
    VERB_PUT_BOXED,   /* outside its entry, as an stm_object */
    VERB_PUT_BRIEF,   /* expires at the first tick */
    VERB_PUT_LASTING, /* at the second */
    VERB_EDIT,
    VERB_PATCH, /* an edit by stm_patch(), which leaves the value large, and longer than it was */
    VERB_DELETE,
    VERB_COUNT, /* these three take a database */
    VERB_SCAN,
    VERB_FLUSH,
    VERB_SWAP, /* the rest take nothing */
    VERB_SAVE, /* in a stepwise job each of these two is a step; otherwise they enclose one */
    VERB_REVERT,
    VERB_CANCEL,
    VERBS,
};

/* Of the last value read: whether some job wrote it, or it is absent or from the setup. */
enum condition {
    ALWAYS,
    IF_NEW,
    IF_OLD,
};

struct operation {
    uint8_t verb;
    uint8_t target;
    uint8_t condition;
};

struct script_step {
    unsigned count;
    struct operation operations[MAX_OPERATIONS];
};

enum job_kind {
    JOB_TRANSACTION,
    JOB_SHORT,
    JOB_TICK,
    JOB_REAP,
    JOB_WALK, /* its one step gets every key */
};

struct job {
    unsigned number; /* 0 is the setup */
    unsigned thread;
    enum job_kind kind;
    enum stm_policy policy;
    enum stm_access access;
    bool is_independent;
    bool is_stepwise;
    bool is_brief;
    bool evicts;             /* short work whose one operation, a deletion, is an eviction */
    unsigned declared;       /* by a brief job: a bit for each key */
    bool drops_reservations; /* a stepwise job, between its requests */
    unsigned lapses_after;   /* so many rollbacks, in a step other than its first */
    unsigned reserve_after;
    unsigned most_rollbacks;
    unsigned watched; /* a bit for each key */
    unsigned step_count;
    struct script_step steps[MAX_STEPS];
};

struct script {
    const char *text;
    unsigned thread_count;
    unsigned loops; /* a bit for each thread */
    unsigned job_count;
    struct job jobs[MAX_JOBS];
};

/* Exits with status 2 if the text is not a script. It keeps the pointer. */
void script_parse(struct script *script, const char *text);
