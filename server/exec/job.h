/* Work on its way to a worker and back: a block, unless its `kind` says otherwise. The loop and the
 * worker never hold it at once. */
#pragma once

#include "base/list.h"
#include "server/commands/blocking.h"
#include "server/exec/block.h"
#include "server/exec/outbox.h"
#include "server/exec/txn_size.h"

/* The two buffers that a block's commands append to, and that a rollback cuts back. */
enum tape {
    TAPE_REPLIES,
    TAPE_EFFECTS,
    TAPES,
};

struct stretch {
    size_t offset;
    size_t len;
};

/* What one command left behind. The next command starts from its `db` and `version`. */
struct command_result {
    struct stretch output[TAPES];
    uint32_t db;
    uint32_t hits;
    uint32_t misses;
    uint32_t script_calls;
    enum resp_version version;
};

struct job;
struct user;

struct job_kind {
    /* On a worker, with a transaction that the worker lends it and finishes afterwards. NULL for a
     * job that brings its own. */
    void (*start)(struct job *job, struct stm_txn *txn);

    /* Returns false if a reservation is in its way. Some worker then calls it again. */
    bool (*run)(struct job *job, struct stm_thread *worker);

    /* Back on its loop. NULL to reply and recycle the job, as for a block. */
    void (*finish)(struct job *job);
};

/* A script that has run for long enough to be worth stopping. The workers' mutex guards it. */
struct job_script {
    struct request request; /* with no command, while there is none */
    bool is_function;
    int64_t started_ms; /* of the job's first such script, on the steady clock; or 0 */
};

struct job {
    struct job *next; /* in whichever queue it is */
    struct mail mail;
    const struct job_kind *kind;
    struct block block;

    /* From the loop. */
    struct session *session; /* the worker does not look at it */
    struct inbox *inbox;     /* where it goes back to */
    const struct config *config;
    struct conflicts *conflicts;
    struct stm_watch *watch;
    int64_t arrived_us;
    bool may_write;
    bool is_exec;   /* if not, it is a single command */
    bool is_atomic; /* a command that answers with an error cancels it */

    /* For its scripts. */
    struct user *user; /* NULL if they may do anything */
    uint64_t client_id;
    bool refuses_writes;
    _Atomic bool is_killed; /* any thread may set it */
    struct job_script script;
    struct script_job *script_job; /* of the layer above, for a script that is the whole job */

    /* From the worker. Once it has committed, the replies are in order with no gaps. Those of
     * commands that are routed to the loop are empty. */
    enum stm_outcome outcome;
    struct command_result *results; /* [0] is the state before the first command */
    struct resp_writer replies;
    int64_t run_ns; /* with rollbacks, but not the time that it was queued or parked */
    uint64_t hits;
    uint64_t misses;
    uint64_t script_calls;
    struct outbox outbox; /* the loop sets it up, and serves its `ready` */
    struct wait wait;     /* with no keys, unless a single command has asked to block */
    struct buffer wait_state;
    struct buffer failure; /* if not empty, the error that cancelled it */

    /* The worker's own. */
    uint64_t number; /* rises in the order in which jobs start; 0 before that */
    struct link in_started;
    bool has_lapsed;
    struct txn_size size;
    struct stm_txn *txn;
    struct stm_thread *worker;
    struct effects effects;
    size_t commands_run; /* that have a result, though a repair may be about to replace it */
    size_t commands_prefetched;
    size_t tidy_bytes;
    bool is_scattered;
};
