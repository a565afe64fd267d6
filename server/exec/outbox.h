/* A thread's staged effects on their way out.
 *
 * outbox_commit() runs under the commit's locks. It adds the writes to the commit stream as one
 * record, and posts messages and events to the loops as one parcel. Commits that share a key
 * therefore reach every inbox in their order. outbox_ring() wakes those loops once the locks are
 * released.
 */
#pragma once

#include "server/commands/effects.h"
#include "server/exec/inbox.h"
#include "stm/stm.h"

struct outbox {
    struct effects effects;
    struct buffer ready;     /* committed effects that concern waiters, for wakeups_serve() */
    uint64_t awaited;        /* the last record of the stream that its commits may have shown */
    struct buffer log_lines; /* committed, for outbox_ring() to write with no lock held */
    bool has_posted;
};

void outbox_init(struct outbox *outbox, struct hub *hub, const struct config *config);
void outbox_free(struct outbox *outbox);

/* `txn` is the work that is committing, or NULL if no reader of its keys need wait for the log. */
void outbox_commit(struct outbox *outbox, struct stm_txn *txn);

/* The last record that replies must wait for, given what the outbox has committed and `engine` has
 * read since the last call. */
uint64_t outbox_take_awaited(struct outbox *outbox, struct stm_thread *engine);

void outbox_ring(struct outbox *outbox);

/* For a thread that is not a loop and has none to go back to: leaves `ready` to the first loop. */
void outbox_forward_ready(struct outbox *outbox);

/* Whether some loop is so far behind with its parcels that publishers should pause. Every loop is
 * asked to retry when it catches up. */
bool outbox_is_congested(const struct outbox *outbox);

/* Calls `deliver` for each effect that has been posted to the inbox, oldest first. No client may
 * hear of it until record `awaited` is safe. */
typedef void outbox_deliver_fn(void *context, const struct effect *effect, uint64_t awaited);
void outbox_receive(struct hub *hub, struct inbox *inbox, outbox_deliver_fn *deliver,
                    void *context);
