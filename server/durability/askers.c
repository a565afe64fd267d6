#include "server/durability/askers.h"

#include "server/exec/waiters.h"

void askers_add(struct askers *askers, struct call *call) {
    struct waiter *waiter = deferred_begin(call, 0);
    buffer_append(&askers->waiters, &waiter, sizeof(struct waiter *));
}

struct askers askers_take(struct askers *askers) {
    struct askers taken = *askers;
    *askers = (struct askers){0};
    return taken;
}

void askers_answer(struct askers *askers, struct hub *hub, const char *reply) {
    struct waiter **waiters = (struct waiter **)askers->waiters.data;
    for (size_t i = 0; i < askers->waiters.len / sizeof(struct waiter *); i++) {
        if (reply)
            deferred_reply(hub, waiters[i], slice_of(reply), true);
        waiter_release(waiters[i]);
    }
    buffer_free(&askers->waiters);
}
