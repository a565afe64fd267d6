/* The sessions that have sent MONITOR. A line is an effect of its command's commit, and reaches
 * them as a message does. So it comes once, and in commit order for any one key. */
#pragma once

#include "server/exec/session.h"

void monitors_add(struct session *session);
void monitors_remove(struct session *session); /* if it is one */

/* For a request that runs in no transaction, or ahead of its own. */
void monitors_announce(struct session *session, const struct request *request);

/* After a command that is routed to the loop. EXEC and COMMIT come after what they commit, so if
 * one has gone to a worker its line waits for monitors_note_return(). */
void monitors_note_loop_command(struct session *session, const struct request *request);
void monitors_note_return(struct session *session);

void monitors_deliver(struct executor *executor, struct slice line, uint64_t awaited);
bool monitors_screen(struct session *session, const struct request *request);
