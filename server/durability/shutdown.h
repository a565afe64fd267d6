/* Whether the server may stop, and what it saves when it does. */
#pragma once

#include "server/durability/askers.h"
#include "server/durability/keeper.h"

struct shutdown {
    const struct server_facts *facts;
    struct store *store;
    struct keeper *keeper;
    bool has_saved;

    /* It guards the rest, and comes before the waiters' mutex. */
    pthread_mutex_t mutex;
    bool is_under_way;
    unsigned options;
    struct askers askers;
};

/* For SHUTDOWN, which gets a reply only if the server refuses to stop. */
void shutdown_request(struct shutdown *shutdown, struct call *call, unsigned options);

/* For any thread. */
bool shutdown_has_option(struct shutdown *shutdown, unsigned option);

/* ---- For the main thread: as a service's may_stop and finish ---- */

bool shutdown_may_stop(struct shutdown *shutdown, int signal_number);

/* After keeper_stop(). Returns false if something that should be on disk may not be. */
bool shutdown_finish(struct shutdown *shutdown);
