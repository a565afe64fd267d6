/* BEGIN, COMMIT, ROLLBACK, SAVEPOINT and RESUME: a transaction whose commands are answered as they
 * come. docs/transactions.md has the rules. All of this is for the session's loop. */
#pragma once

#include "server/exec/session.h"

void interactive_register_commands(void);

/* The rest are for a session that has an `interactive`. */

/* A request has been answered with an error before it reached the transaction. */
void interactive_note_refused(struct session *session);

/* Lets a lease or the transaction run out if it is due to. Call it after each burst of requests,
 * and again in as many milliseconds as it returns, unless that is 0. */
int64_t interactive_mind(struct session *session);

/* The memory that its requests and replies take. */
size_t interactive_bytes(const struct session *session);

/* Undoes it. The session must not be `running`. */
void interactive_end(struct session *session);

bool interactive_would_commit_writes(const struct session *session, const struct command *command);
