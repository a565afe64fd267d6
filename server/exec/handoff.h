/* Sending a job to the workers, and replying for it when it is back. */
#pragma once

#include "server/exec/job.h"
#include "server/exec/session.h"

/* For a job that has a block. The session is then `running` until handoff_finish(). An EXEC takes
 * the session's watch along. */
void handoff_submit(struct session *session, struct job *job, bool is_exec);

/* For a job whose kind has a `finish`. With no session, it is finished for nobody. */
void handoff_send(struct executor *executor, struct session *session, struct job *job);

/* For a job from the inbox. Unless its kind finishes it, this replies and recycles the job. */
void handoff_finish(struct job *job);

/* Stops any script that the session is running or waiting to run, and undoes its job. */
void handoff_kill(struct session *session);

/* A job takes along the user that its scripts run as, since the session's may change meanwhile.
 * The layer above says how, before the loops start. */
struct user_carrier {
    struct user *(*hold)(const struct session *session);
    void (*release)(struct user *user);
};
void handoff_carry_users(const struct user_carrier *with);
