/* Keeps back a connection's output until the commits that it shows are safe in the log.
 *
 * Output is let go a batch at a time. While one batch waits, the next grows behind it, so a client
 * that never pauses still gets its replies. */
#pragma once

#include "server/exec/session.h"

/* Bytes are counted from the first that is unsent. A zeroed one holds nothing. */
struct reply_hold {
    size_t free_bytes;
    size_t batch_end;
    uint64_t batch_awaits; /* 0 if there is no batch */
};

/* How many of the `waiting` bytes may be sent. If not all, the loop will be asked to retry. */
size_t reply_hold_release(struct reply_hold *hold, struct session *session, size_t waiting);

static inline void reply_hold_note_sent(struct reply_hold *hold, size_t bytes) {
    hold->free_bytes -= bytes;
    hold->batch_end -= hold->batch_awaits ? bytes : 0;
}

/* Whether a second batch has begun. Taking more requests would then only pile up unlogged writes.
 */
static inline bool reply_hold_is_full(const struct reply_hold *hold, size_t waiting) {
    return hold->batch_awaits && waiting > hold->batch_end;
}
