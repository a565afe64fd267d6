/* Who a session is, and the screen that holds it to that.
 *
 * 1. The screen is on only for a stranger, who has yet to give a password, and for a user who may
 *    not do everything. Other sessions pay nothing.
 * 2. A session holds one version of its user. Its loop calls access_follow() for it after any
 *    change to the users, and before it runs input that it has read since.
 */
#pragma once

#include "server/access/check.h"
#include "server/exec/session.h"

/* Before the loops start. */
void access_install(void);

/* Makes it the default user, as on a new connection. */
void access_begin(struct session *session);

/* Takes over the caller's hold. */
void access_sign_in(struct session *session, struct user *user);

void access_end(struct session *session);

static inline bool access_is_stale(const struct session *session) {
    return session->user && session->user->is_replaced;
}

/* Moves to the newest version of its user. Returns false if the connection must close: the user is
 * deleted, or has lost a channel that it hears or a key that it waits for. */
bool access_follow(struct session *session);

/* For a blocked session, from any loop that holds the waiters' mutex: whether its request is still
 * allowed. Its own loop may not have heard of a change yet. */
bool access_may_be_woken(const struct session *session);

/* What its scripts are to be checked against, or NULL if there is no need. Hold it to keep it. */
static inline struct user *access_restricted_user(const struct session *session) {
    return session->user && !session->user->is_unrestricted ? session->user : NULL;
}
