/* Running requests on the loop, as short work.
 *
 * Work that has been refused gives way only to the transactions that had started by then. Once
 * those have ended it overtakes: it pays no heed to reservations. Otherwise transactions whose
 * reservations overlap could put it off for ever. They still all finish, since each is overtaken
 * only by what was already waiting when it started.
 */
#pragma once

#include "server/exec/executor.h"
#include "server/exec/monitors.h"
#include "server/exec/session.h"

enum {
    MOST_REFUSALS = 16 /* before work counts as starving */
};

/* Locks the keys of the requests, and of `watch` unless it is NULL. If it cannot, it returns NULL
 * and sets the session's `must_retry`. */
struct stm_txn *short_run_begin(struct session *session, const struct request *requests,
                                size_t count, const struct stm_watch *watch);

/* The same, for a waiter's request. */
struct stm_txn *short_run_lock(struct executor *executor, const struct request *request,
                               uint32_t db, bool overtakes);

void short_run_end_with_effects(struct session *session, struct stm_txn *txn);

/* Unlocks, and releases what the work has staged. That may leave the session with an errand. */
static inline void short_run_end(struct session *session, struct stm_txn *txn) {
    if (__builtin_expect(session->executor->outbox.effects.staged.len != 0, 0))
        short_run_end_with_effects(session, txn);
    else
        stm_short_end(txn);
}

/* Whether a request has been refused so often that a worker, which can queue for locks and take
 * a reservation, should run it instead. */
bool short_run_is_starving(const struct session *session);

/* Calls the handler, for the session, and counts it. `txn` is NULL for one routed to the loop,
 * `wait` is NULL unless it may block, and `gap` is NULL unless its reply may have one. */
__attribute__((always_inline)) static inline void
short_run_call(struct session *session, const struct request *request, struct stm_txn *txn,
               struct wait *wait, struct reply_gap *gap) {
    struct executor *executor = session->executor;
    struct call call = {*request,
                        &session->out,
                        executor->config,
                        txn,
                        txn ? NULL : session,
                        session->db,
                        .effects = &executor->outbox.effects,
                        .gap = gap,
                        .wait = wait};
    call_run(&call);
    if (txn == NULL && monitoring_is_on())
        monitors_note_loop_command(session, request);
    session->db = call.db;
    stats_add(&executor->stats, STAT_COMMANDS, txn || !session->must_retry);
    stats_add(&executor->stats, STAT_KEYSPACE_HITS, call.hits);
    stats_add(&executor->stats, STAT_KEYSPACE_MISSES, call.misses);
}
