#include "server/net/reply_hold.h"

#include "server/exec/executor.h"

static bool is_safe(struct executor *executor, uint64_t sequence) {
    return sequence == 0 || commit_stream_secure(executor->hub->stream, sequence, &executor->inbox);
}

size_t reply_hold_release(struct reply_hold *hold, struct session *session, size_t waiting) {
    if (hold->batch_awaits) {
        if (!is_safe(session->executor, hold->batch_awaits))
            return hold->free_bytes;
        hold->free_bytes = hold->batch_end;
        hold->batch_awaits = 0;
    }
    if (is_safe(session->executor, session->awaited)) {
        hold->free_bytes = waiting;
        session->awaited = 0;
    } else {
        hold->batch_end = waiting;
        hold->batch_awaits = session->awaited;
    }
    return hold->free_bytes;
}
