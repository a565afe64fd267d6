/* Clients that wait for the same answer. The list's owner guards it. */
#pragma once

#include "server/exec/deferred.h"

/* A zeroed one is empty. */
struct askers {
    struct buffer waiters;
};

static inline bool askers_any(const struct askers *askers) {
    return askers->waiters.len > 0;
}

/* The handler then writes no reply. */
void askers_add(struct askers *askers, struct call *call);

/* Both leave it empty. The reply is in RESP; with NULL they stay blocked until they are closed. */
struct askers askers_take(struct askers *askers);
void askers_answer(struct askers *askers, struct hub *hub, const char *reply);
