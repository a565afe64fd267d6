/* Running requests on the loop, as short work. */
#pragma once

#include "server/exec/executor.h"
#include "server/exec/session.h"

/* Locks the keys of the requests, and of `watch` unless it is NULL. If it cannot, it returns NULL
 * and sets the session's `must_retry`. */
struct stm_txn *short_run_begin(struct session *session, const struct request *requests,
                                size_t count, const struct stm_watch *watch);

/* Whether a request has been refused so often that a worker, which can queue for locks and take
 * a reservation, should run it instead. */
bool short_run_is_starving(const struct session *session);

/* Calls the handler, for the session, and counts it. `txn` is NULL for one routed to the loop. */
static inline void short_run_call(struct session *session, const struct request *request,
                                  struct stm_txn *txn) {
    struct executor *executor = session->executor;
    struct call call = {*request, &session->out,        executor->config,
                        txn,      txn ? NULL : session, session->db};
    request->command->run(&call);
    session->db = call.db;
    stats_add(&executor->stats, STAT_COMMANDS, !session->must_retry);
    stats_add(&executor->stats, STAT_KEYSPACE_HITS, call.hits);
    stats_add(&executor->stats, STAT_KEYSPACE_MISSES, call.misses);
}
