/* Sending a block to the workers, and replying for it when it is back. */
#pragma once

#include "server/exec/job.h"
#include "server/exec/session.h"

/* The session is then `running` until handoff_finish(). An EXEC takes the session's watch along. */
void handoff_submit(struct session *session, struct job *job, bool is_exec);

/* For a job from the inbox. It writes the reply and recycles the job. */
void handoff_finish(struct job *job);
