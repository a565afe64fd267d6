/* Sends a large string from where it lies in the map. Its reply has room for it in the output
 * buffer like any other, so that every offset and limit holds, but the bytes are not copied there.
 * The connection makes one try at sending them from the entry, and then closes the gap by copying
 * whatever the socket did not take.
 *
 * 1. A connection has at most one gap, and only in a reply that will not be read or cut back.
 * 2. While it is open the buffer's bytes do not move down, and the entry is held, so never changes.
 */
#pragma once

#include <sys/uio.h>

#include "protocol/writer.h"
#include "stm/entry.h"

enum {
    REPLY_GAP_LEAST_BYTES = 32 * 1024,
    REPLY_GAP_PIECES = 3,
};

/* A zeroed one is closed. */
struct reply_gap {
    struct stm_entry *entry;
    size_t offset; /* in the buffer */
};

static inline bool reply_gap_is_open(const struct reply_gap *gap) {
    return gap->entry != NULL;
}

/* Replies with the value, which is published, and whose stripe the caller holds. It copies it after
 * all if `gap` is NULL or in use. */
void reply_gap_open(struct reply_gap *gap, struct resp_writer *out, const struct stm_entry *entry);

/* What is to be sent: the buffer from `start`, which is before the gap, to its end. */
void reply_gap_gather(const struct reply_gap *gap, const struct buffer *output, size_t start,
                      struct iovec pieces[REPLY_GAP_PIECES]);

/* Fills in what lies beyond the first `sent` bytes of the buffer. */
void reply_gap_close(struct reply_gap *gap, struct buffer *output, size_t sent);
