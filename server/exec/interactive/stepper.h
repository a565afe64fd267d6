/* An interactive transaction in the engine: runs the lines of its transcript as steps, on the
 * session's loop where it can and otherwise on a worker.
 *
 * 1. A line that has been answered stands only while it would be answered the same again.
 * 2. While the session is `running`, all of this is the worker's.
 * 3. The workers count it as started while it has reservations, so that short work does not
 *    overtake those (see short_run.h).
 */
#pragma once

#include "server/exec/interactive/transcript.h"
#include "server/exec/job.h"
#include "server/exec/session.h"
#include "stm/stepwise.h"

enum stepper_outcome {
    STEPPER_CAUGHT_UP, /* every line stands */
    STEPPER_CONFLICT,  /* the transcript has been cut back to the lines that do */
    STEPPER_COMMITTED,
    STEPPER_REFUSED, /* the server's state forbids the commit: see `refusal` */
};

typedef void stepper_report_fn(struct session *session, enum stepper_outcome outcome);

struct stepper {
    struct transcript transcript;
    bool is_read_only;
    const char *refusal;

    /* The rest is its own. */
    struct job job;
    struct job lease; /* never submitted: see 3 */
    struct session *session;
    struct executor *executor;
    struct stm_txn *txn; /* NULL once it is finished */
    stepper_report_fn *report;
    struct stm_goal goal;
    uint32_t lines_answered;
    uint32_t flags; /* that some command has */
    uint32_t lacking;
    struct resp_writer reply; /* of the running line, as are the effects */
    struct effects effects;
    struct outbox outbox;
};

struct stepper *stepper_create(struct session *session, bool is_read_only);

/* Both call `report` on the loop: at once, or when the session has stopped `running`. The first
 * runs the transcript, of which the client has had answers to `answered` lines. */
void stepper_run(struct stepper *stepper, uint32_t answered, stepper_report_fn *report);
void stepper_commit(struct stepper *stepper, stepper_report_fn *report);

/* As transcript_condense(), so that what it frees stops counting towards txn-memory-limit. */
void stepper_condense(struct stepper *stepper, struct line *line);
bool stepper_is_too_large(const struct stepper *stepper);

bool stepper_has_reservations(const struct stepper *stepper);
void stepper_drop_reservations(struct stepper *stepper);

/* Undoes it unless it has committed, and frees it. A worker may do that a moment later. */
void stepper_destroy(struct stepper *stepper);
