#include "server/exec/multi.h"

#include "server/commands/argument.h"
#include "server/commands/table.h"
#include "server/exec/atomic_block.h"
#include "server/exec/handoff.h"
#include "server/exec/screens.h"
#include "server/exec/short_run.h"

static void multi_command(struct call *call) {
    struct session *session = call->session;
    bool is_atomic = call_argc(call) == 2 && argument_is(call, 1, "atomic");
    if (call_argc(call) > 1 && !is_atomic) {
        screens_refuse(session, &call->request,
                       "ERR wrong number of arguments for 'multi' command");
        return;
    }
    if (session->queue) {
        resp_error(call->out, "ERR MULTI calls can not be nested");
        return;
    }
    session->queue = executor_new_job(session->executor);
    session->queue->is_atomic = is_atomic;
    resp_ok(call->out);
}

static void discard_command(struct call *call) {
    if (call->session->queue == NULL) {
        resp_error(call->out, "ERR DISCARD without MULTI");
        return;
    }
    session_end_multi(call->session);
    resp_ok(call->out);
}

static bool is_short(const struct session *session, const struct block *block) {
    return block->count == 0 ||
           ((int64_t)block->count <=
                config_value(&session->executor->config->txn_inline_commands) &&
            !block->has_worker_commands && !block->has_loop_commands &&
            !short_run_is_starving(session));
}

static void exec_on_loop(struct session *session, const struct block *block) {
    struct stm_txn *txn = short_run_begin(session, block->requests, block->count, session->watch);
    if (txn == NULL)
        return;
    if (session->watch && stm_watch_is_broken(session->watch, stm_now(txn))) {
        resp_null_array(&session->out);
        stats_add(&session->executor->stats, STAT_BLOCKS_WATCH_FAILED, 1);
    } else {
        resp_array(&session->out, block->count);
        struct meter *meter = &session->executor->stats.meter;
        int64_t started_ns = meter_begin_block(meter, block);
        for (size_t i = 0; i < block->count; i++) {
            size_t start = session->out.buffer.len;
            short_run_call(session, &block->requests[i], txn, NULL, NULL);
            tally_count(meter_tally(meter, block->requests[i].command), &session->out.buffer,
                        start);
            stm_release_scratch(txn);
        }
        meter_end_block(session, block, started_ns);
        stats_add(&session->executor->stats, STAT_BLOCKS_COMMITTED, 1);
    }
    short_run_end(session, txn);
    session_end_multi(session);
}

static void exec_command(struct call *call) {
    struct session *session = call->session;
    struct job *queue = session->queue;
    if (queue == NULL) {
        resp_error(call->out, "ERR EXEC without MULTI");
    } else if (session->queue_is_doomed) {
        resp_error(call->out, "EXECABORT Transaction discarded because of previous errors.");
        session_end_multi(session);
    } else if (is_short(session, &queue->block) && (!queue->is_atomic || queue->block.count == 0)) {
        exec_on_loop(session, &queue->block);
        call->db = session->db;
    } else if (is_short(session, &queue->block) && session->watch == NULL &&
               atomic_block_try(session, &queue->block)) {
        session_end_multi(session);
        call->db = session->db;
    } else {
        session->queue = NULL;
        handoff_submit(session, queue, true);
    }
}

static void watch_command(struct call *call) {
    struct session *session = call->session;
    if (session->queue) {
        resp_error(call->out, "ERR WATCH inside MULTI is not allowed");
        return;
    }
    call->txn = short_run_begin(session, &call->request, 1, NULL);
    if (call->txn == NULL)
        return;
    if (session->watch == NULL)
        session->watch = stm_watch_create();
    for (size_t i = 1; i < call_argc(call); i++) {
        struct stm_key key = call_key(call, i);
        stm_watch_add(session->watch, call->txn, &key);
    }
    short_run_end(session, call->txn);
    resp_ok(call->out);
}

static void unwatch_command(struct call *call) {
    session_unwatch(call->session);
    resp_ok(call->out);
}

enum {
    CONTROL_FLAGS = CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_FAST | CMD_ALLOW_BUSY
};

static const struct command family[] = {
    {"multi", multi_command, -1, ROUTE_UNQUEUED, CONTROL_FLAGS, ACL_TRANSACTION,
     .group = "transactions", .since = "1.2.0", .syntax = "[ATOMIC]",
     .summary = "Queues the commands that follow, for EXEC to run as one transaction."},
    {"exec", exec_command, 1, ROUTE_UNQUEUED,
     CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_SKIP_SLOWLOG, ACL_TRANSACTION,
     .group = "transactions", .since = "1.2.0",
     .summary = "Runs the queued commands as one transaction, unless a watched key has changed."},
    {"discard", discard_command, 1, ROUTE_UNQUEUED, CONTROL_FLAGS, ACL_TRANSACTION,
     .group = "transactions", .since = "2.0.0",
     .summary = "Drops the queued commands and stops watching."},
    {"watch", watch_command, -2, ROUTE_UNQUEUED, CONTROL_FLAGS, ACL_TRANSACTION,
     .keys = {1, -1, 1, KEY_RO}, .group = "transactions", .since = "2.2.0", .syntax = "key...",
     .summary = "Makes the next EXEC fail if one of the keys changes before it."},
    {"unwatch", unwatch_command, 1, ROUTE_LOOP, CONTROL_FLAGS, ACL_TRANSACTION,
     .group = "transactions", .since = "2.2.0", .summary = "Stops watching every key."},
    {0},
};

void multi_register_commands(void) {
    command_table_add(family);
}

bool multi_is_exec(const struct command *command) {
    return command && command->run == exec_command;
}
