/* A thread's staged effects on their way out.
 *
 * outbox_commit() runs under the commit's locks, and posts messages and events to the loops as one
 * parcel. Commits that share a key therefore reach every inbox in their order. outbox_ring() wakes
 * those loops once the locks are released.
 */
#pragma once

#include "server/commands/effects.h"
#include "server/exec/inbox.h"

struct outbox {
    struct effects effects;
    struct buffer ready; /* committed effects that concern waiters, for wakeups_serve() */
    bool has_posted;
};

void outbox_init(struct outbox *outbox, struct hub *hub, const struct config *config);
void outbox_free(struct outbox *outbox);

void outbox_commit(struct outbox *outbox);
void outbox_ring(struct outbox *outbox);

/* For a thread that is not a loop and has none to go back to: leaves `ready` to the first loop. */
void outbox_forward_ready(struct outbox *outbox);

/* Whether some loop is so far behind with its parcels that publishers should pause. Every loop is
 * asked to retry when it catches up. */
bool outbox_is_congested(const struct outbox *outbox);

/* Calls `deliver` for each effect that has been posted to the inbox, oldest first. */
void outbox_receive(struct hub *hub, struct inbox *inbox,
                    void (*deliver)(void *context, const struct effect *effect), void *context);
