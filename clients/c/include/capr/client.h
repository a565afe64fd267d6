/* Interactive transactions on capr-kvd, for programs that use hiredis.
 *
 * A transaction is a list of steps that share a state. After a conflict the library puts the state
 * back as it was before the first step that would now be answered differently, and goes on from
 * there. So a step may run more than once, and must change nothing but through its commands and the
 * state.
 *
 * The library has no global state. A connection serves one transaction, on one thread, at a time.
 */
#ifndef CAPR_CLIENT_H
#define CAPR_CLIENT_H

#include <hiredis/hiredis.h>
#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

struct capr_client_txn;

enum capr_client_next {
    CAPR_CLIENT_NEXT,   /* go on to the next step, or commit after the last */
    CAPR_CLIENT_REPEAT, /* run the same function again, as a new step */
    CAPR_CLIENT_CANCEL  /* undo everything */
};

typedef enum capr_client_next capr_client_step(struct capr_client_txn *txn, void *state);

struct capr_client_plan {
    capr_client_step *const *steps;
    size_t step_count;

    /* It is saved and restored as bytes, so it must own no memory. It may point into replies. */
    void *state;
    size_t state_size;

    bool read_only;         /* read one snapshot, and never conflict */
    unsigned max_conflicts; /* give up at so many; 0 for never */
};

enum capr_client_outcome {
    CAPR_CLIENT_COMMITTED,
    CAPR_CLIENT_CANCELLED,
    CAPR_CLIENT_TOO_MANY_CONFLICTS,
    CAPR_CLIENT_FAILED, /* nothing took effect: the server refused, or the connection was lost */
    CAPR_CLIENT_UNKNOWN /* no answer came to COMMIT: all of it took effect, or none */
};

struct capr_client_report {
    unsigned conflicts;
    char error[256]; /* why it failed or is unknown; otherwise empty */
};

/* Runs the plan on a blocking connection that is owed no replies. Afterwards the state is as the
 * last step to run left it, and no transaction is open. If `connection->err` is set, free the
 * connection or reconnect, as ever. `report` may be NULL. */
enum capr_client_outcome capr_client_transact(redisContext *connection,
                                              const struct capr_client_plan *plan,
                                              struct capr_client_report *report);

/* For steps; as redisCommand() and redisCommandArgv(). They must not send COMMIT, RESET, RESUME or
 * a plain ROLLBACK. The reply may be an error. It is the library's, and lasts until the step is
 * undone or the transaction ends.
 *
 * NULL means a conflict or a failure, which the library will see to. The step should return at
 * once, and what it returns is ignored. */
const redisReply *capr_client_command(struct capr_client_txn *txn, const char *format, ...);
const redisReply *capr_client_command_argv(struct capr_client_txn *txn, int argc, const char **argv,
                                           const size_t *lengths);

#ifdef __cplusplus
}
#endif

#endif
