#include "server/exec/deferred.h"

#include "server/exec/executor.h"
#include "server/exec/multi.h"

bool deferred_is_allowed(const struct call *call) {
    return call->session && !multi_is_exec(call->session->last_command);
}

struct waiter *deferred_begin(struct call *call, int64_t timeout_ms) {
    struct session *session = call->session;
    waiters_add(&session->executor->hub->waiters, session, &call->request,
                &(struct wait){.timeout_ms = timeout_ms});
    session->waiter->holders++;
    return session->waiter;
}

bool deferred_reply(struct hub *hub, struct waiter *waiter, struct slice reply, bool is_final) {
    pthread_mutex_lock(&hub->waiters.mutex);
    bool was_waiting = waiter->ending == WAIT_GOES_ON;
    if (was_waiting) {
        waiter->reply.buffer.len = 0;
        buffer_append(&waiter->reply.buffer, reply.data, reply.len);
        if (is_final)
            waiters_end_locked(&hub->waiters, waiter, WAIT_SERVED);
    }
    pthread_mutex_unlock(&hub->waiters.mutex);
    if (was_waiting && is_final)
        inbox_ring(waiter->inbox);
    return was_waiting && !is_final;
}
