/* One thread's means of evicting. Each key goes in a commit of its own, which is short work: it
 * marks readers, breaks watches, gives way to reservations, and is recorded and announced. */
#pragma once

#include "server/exec/outbox.h"
#include "server/memory/candidates.h"
#include "server/memory/gauge.h"
#include "server/memory/limbo.h"
#include "server/net/server.h"

struct evictor {
    const struct server_facts *facts;
    struct stm_thread *engine;
    struct limbo *limbo;
    struct gauge gauge;
    struct outbox outbox;
    struct candidates candidates;
};

/* `inbox` is that of the loop that will use it, or NULL for another thread. */
void evictor_init(struct evictor *evictor, const struct server_facts *facts, struct limbo *limbo,
                  struct inbox *inbox);
void evictor_free(struct evictor *evictor);

/* Not while the data is being loaded, or must stay as it is, or as a primary has it. */
bool evictor_is_allowed(const struct server_facts *facts);

enum eviction_outcome {
    EVICTION_DONE,      /* memory is under the limit, or no key may be evicted just now */
    EVICTION_UNDER_WAY, /* the budget has run out */
    EVICTION_BLOCKED,   /* by a worker or a reservation: its loop will be asked to retry */
    EVICTION_EXHAUSTED, /* the policy leaves nothing to evict */
};

/* Evicts until memory is a little under `limit_bytes`. Each key that it tries costs one of the
 * budget. */
enum eviction_outcome evictor_run(struct evictor *evictor, int64_t limit_bytes, size_t *budget);
