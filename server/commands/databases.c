/* Commands that choose, count, swap or empty whole databases. */
#include "server/commands/argument.h"
#include "server/commands/blocking.h"
#include "server/commands/families.h"

static void run_select(struct call *call) {
    if (argument_database(call, 1, &call->db))
        resp_ok(call->out);
}

static void run_dbsize(struct call *call) {
    resp_integer(call->out, (int64_t)stm_count(call->txn, call->db));
}

static void run_swapdb(struct call *call) {
    int64_t first;
    int64_t second;
    if (!argument_in_range(call, 1, INT32_MIN, INT32_MAX, "ERR invalid first DB index", &first) ||
        !argument_in_range(call, 2, INT32_MIN, INT32_MAX, "ERR invalid second DB index", &second) ||
        !argument_check_database(call, first) || !argument_check_database(call, second))
        return;
    stm_swap(call->txn, (uint32_t)first, (uint32_t)second);
    call_signal_database(call, (uint32_t)first);
    call_signal_database(call, (uint32_t)second);
    resp_ok(call->out);
}

/* The mode makes no difference: a worker always frees the keys after the reply has left. */
static bool check_flush_mode(struct call *call) {
    if (call_argc(call) == 1 ||
        (call_argc(call) == 2 && (argument_is(call, 1, "async") || argument_is(call, 1, "sync"))))
        return true;
    reply_syntax_error(call);
    return false;
}

static void flush(struct call *call, uint32_t db) {
    stm_flush(call->txn, db);
    call_signal_database(call, db);
}

static void run_flushdb(struct call *call) {
    if (!check_flush_mode(call))
        return;
    flush(call, call->db);
    resp_ok(call->out);
}

static void run_flushall(struct call *call) {
    if (!check_flush_mode(call))
        return;
    for (uint32_t db = 0; db < stm_map_databases(stm_txn_map(call->txn)); db++)
        flush(call, db);
    effects_add(&call->effects->staged,
                &(struct effect){EFFECT_ALL_FLUSHED, .name = slice_of(""), .text = slice_of("")});
    resp_ok(call->out);
}

const struct command databases_family[] = {
    {"select", run_select, 2, ROUTE_SHORT, CMD_LOADING | CMD_STALE | CMD_FAST, ACL_CONNECTION,
     .group = "connection", .since = "1.0.0", .syntax = "index:integer",
     .summary = "Chooses the database that the connection uses."},
    {"dbsize", run_dbsize, 1, ROUTE_WORKER, CMD_READONLY | CMD_FAST, ACL_KEYSPACE,
     .group = "server", .since = "1.0.0", .syntax = "",
     .summary = "Counts the keys of the selected database."},
    {"swapdb", run_swapdb, 3, ROUTE_WORKER, CMD_WRITE | CMD_FAST, ACL_KEYSPACE | ACL_DANGEROUS,
     .group = "server", .since = "4.0.0", .syntax = "index1:integer index2:integer",
     .summary = "Exchanges the contents of two databases."},
    {"flushdb", run_flushdb, -1, ROUTE_WORKER, CMD_WRITE, ACL_KEYSPACE | ACL_DANGEROUS,
     .group = "server", .since = "1.0.0", .syntax = "[ASYNC|SYNC]",
     .summary = "Empties the selected database."},
    {"flushall", run_flushall, -1, ROUTE_WORKER, CMD_WRITE, ACL_KEYSPACE | ACL_DANGEROUS,
     .group = "server", .since = "1.0.0", .syntax = "[ASYNC|SYNC]",
     .summary = "Empties every database."},
    {0},
};
