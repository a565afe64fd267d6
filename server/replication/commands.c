#include "server/replication/commands.h"

#include "server/commands/argument.h"
#include "server/commands/conditions.h"
#include "server/commands/reply.h"
#include "server/durability/durability.h"
#include "server/exec/deferred.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/replication/acks.h"
#include "server/replication/download.h"
#include "server/replication/failover.h"
#include "server/replication/feeds.h"
#include "server/replication/report.h"
#include "server/replication/role.h"

static struct node *node;

void replication_commands_serve(struct node *served) {
    node = served;
}

/* Takes `turn`, or replies with an error. The request may have come just before a load began. */
static bool take_turn(struct call *call) {
    pthread_mutex_lock(&node->turn);
    if (!node->is_loading)
        return true;
    pthread_mutex_unlock(&node->turn);
    resp_error(call->out, "%s", conditions_refusal(CONDITION_LOADING, 0, CMD_LOADING));
    return false;
}

static void promote(const char *reason) {
    role_promote(node);
    download_give_up(node);
    log_notice("Now a primary, %s", reason);
}

/* ---- REPLICAOF ---- */

static bool parse_primary(struct call *call, struct endpoint *primary) {
    int64_t port;
    *primary = NO_ENDPOINT;
    if (argument_is(call, 1, "no") && argument_is(call, 2, "one"))
        return true;
    if (!argument_in_range(call, 2, 0, UINT16_MAX, "ERR Invalid master port", &port))
        return false;
    primary->port = (int)port;
    return endpoint_set_host(primary, call_arg(call, 1)) ||
           reply_refusal(call, "Invalid master host");
}

static void run_replicaof(struct call *call) {
    struct endpoint primary;
    if (!parse_primary(call, &primary) || !take_turn(call))
        return;
    struct endpoint present = config_primary(call->config);
    if (node->failover_state != FAILOVER_NONE) {
        reply_refusal(call, "REPLICAOF not allowed while failing over.");
    } else if (primary.port < 0) {
        if (node->is_replica)
            promote("at a client's request");
        resp_ok(call->out);
    } else if (primary.port == present.port && strcasecmp(primary.host, present.host) == 0) {
        resp_simple(call->out, "OK Already connected to specified master");
    } else {
        role_follow(node, &primary);
        resp_ok(call->out);
    }
    node_end_turn(node);
}

/* ---- REPLCONF, PSYNC and SYNC ---- */

static struct replica_terms *terms_of(struct call *call) {
    if (call->session->replica_terms == NULL)
        call->session->replica_terms = mem_alloc_zeroed(1, sizeof(struct replica_terms));
    return call->session->replica_terms;
}

/* The filter names what is wanted, and functions are all that it can name. */
static bool set_filter(struct call *call, struct slice wanted, struct replica_terms *terms) {
    terms->wants_no_keys = true;
    terms->wants_no_functions = wanted.len == 0;
    if (wanted.len == 0 || slice_is(wanted, "functions"))
        return true;
    resp_error(call->out, "ERR Unsupported rdb-filter-only option: %.*s", (int)wanted.len,
               wanted.data);
    return false;
}

static bool set_term(struct call *call, size_t index, struct replica_terms *terms) {
    struct slice name = call_arg(call, index);
    struct slice value = call_arg(call, index + 1);
    int64_t number;
    if (slice_is(name, "listening-port")) {
        if (!argument_integer(call, index + 1, &number))
            return false;
        terms->address.port = number >= 0 && number <= UINT16_MAX ? (int)number : 0;
    } else if (slice_is(name, "ip-address")) {
        return endpoint_set_host(&terms->address, value) ||
               reply_refusal(call, "REPLCONF ip-address must be a host's name or address");
    } else if (slice_is(name, "capa")) {
        terms->takes_eof_mark |= slice_is(value, "eof");
        terms->takes_new_id |= slice_is(value, "psync2");
        terms->knows_field_deadlines |= slice_is(value, "hash-field-expiry");
    } else if (slice_is(name, "rdb-only")) {
        if (!argument_in_range(call, index + 1, 0, 1, NULL, &number))
            return false;
        terms->wants_only_snapshot = number;
    } else if (slice_is(name, "rdb-filter-only")) {
        return set_filter(call, value, terms);
    } else {
        resp_error(call->out, "ERR Unrecognized REPLCONF option: %.*s", (int)name.len, name.data);
        return false;
    }
    return true;
}

/* ACK and GETACK mean something only on a link, and never get a reply. But a block owes one. */
static void run_replconf(struct call *call) {
    if (call_argc(call) % 2 == 0) {
        reply_syntax_error(call);
        return;
    }
    for (size_t i = 1; i < call_argc(call); i += 2) {
        if (argument_is(call, i, "ack") || argument_is(call, i, "getack")) {
            if (!deferred_is_allowed(call))
                resp_null(call->out);
            return;
        }
        if (!set_term(call, i, terms_of(call)))
            return;
    }
    resp_ok(call->out);
}

static void start_feed(struct call *call, const struct replica_terms *terms) {
    if (node->failover_state != FAILOVER_NONE)
        resp_error(call->out, "NOMASTERLINK Can't SYNC while failing over");
    else if (node->is_replica && node->link_state != LINK_UP)
        resp_error(call->out, "NOMASTERLINK Can't SYNC while not connected with my master");
    else if (call->out->buffer.len)
        reply_refusal(call, "SYNC and PSYNC are invalid with pending output");
    else if (terms->wants_no_keys && !terms->wants_only_snapshot)
        reply_refusal(call, "Filtered replica requires rdb-only");
    else
        feeds_admit(node, call, terms);
}

static void run_sync(struct call *call) {
    start_feed(call, terms_of(call));
}

static bool take_over(struct call *call) {
    if (!take_turn(call))
        return false;
    const char *error = NULL;
    if (!node->is_replica)
        error = "PSYNC FAILOVER can't be sent to a master.";
    else if (!argument_is(call, 1, timeline_state(&node->timeline).id.text))
        error = "PSYNC FAILOVER replid must match my replid.";
    else
        promote("at its primary's request");
    node_end_turn(node);
    return error == NULL || reply_refusal(call, error);
}

/* The offset that it gives is that of the first byte that it lacks, counted from 1. */
static void run_psync(struct call *call) {
    struct replica_terms terms = *terms_of(call);
    int64_t next;
    if ((call_argc(call) > 3 && argument_is(call, 3, "failover") && !take_over(call)) ||
        !argument_integer(call, 2, &next))
        return;
    terms.is_psync = true;
    terms.has_timeline = next > 0 && timeline_id_parse(call_arg(call, 1), &terms.id);
    terms.offset = terms.has_timeline ? next - 1 : 0;
    start_feed(call, &terms);
}

/* ---- WAIT, WAITAOF and ROLE ---- */

static bool parse_timeout(struct call *call, size_t index, int64_t *timeout_ms) {
    if (!number_parse(call_arg(call, index), timeout_ms))
        return reply_refusal(call, "timeout is not an integer or out of range");
    if (*timeout_ms < 0)
        return reply_refusal(call, "timeout is negative");
    return *timeout_ms <= INT64_MAX - clock_unix_ms() ||
           reply_refusal(call, "timeout is out of range");
}

static void run_wait(struct call *call) {
    struct ack_demand demand = {0};
    if (node->is_replica)
        reply_refusal(call,
                      "WAIT cannot be used with replica instances. Please also note that since "
                      "Redis 4.0 if a replica is configured to be writable (which is not the "
                      "default) writes to replicas are just local and are not propagated.");
    else if (argument_integer(call, 1, &demand.replicas) &&
             parse_timeout(call, 2, &demand.timeout_ms))
        acks_wait(node, call, demand);
}

static void run_waitaof(struct call *call) {
    struct ack_demand demand = {.is_for_disks = true};
    int64_t local;
    if (!argument_in_range(call, 1, 0, 1, NULL, &local) ||
        !argument_in_range(call, 2, 0, INT64_MAX, "ERR value is out of range, must be positive",
                           &demand.replicas) ||
        !parse_timeout(call, 3, &demand.timeout_ms))
        return;
    demand.wants_own_disk = local;
    if (node->is_replica)
        reply_refusal(call,
                      "WAITAOF cannot be used with replica instances. Please also note that writes "
                      "to replicas are just local and are not propagated.");
    else if (local && !durability_is_logging())
        reply_refusal(call,
                      "WAITAOF cannot be used when numlocal is set but appendonly is disabled.");
    else
        acks_wait(node, call, demand);
}

static void run_role(struct call *call) {
    report_role(node, call->out);
}

/* ---- FAILOVER ---- */

static bool parse_failover_option(struct call *call, size_t *index, struct failover *failover) {
    size_t rest = call_argc(call) - *index - 1;
    int64_t number;
    if (argument_is(call, *index, "timeout") && rest >= 1 && failover->deadline_ms == 0) {
        if (!argument_integer(call, ++*index, &number))
            return false;
        failover->deadline_ms =
            clock_steady_ms() + (number < INT64_MAX / 2 ? number : INT64_MAX / 2);
        return number > 0 || reply_refusal(call, "FAILOVER timeout must be greater than 0");
    }
    if (argument_is(call, *index, "to") && rest >= 2 && failover->target.port < 0) {
        *index += 2;
        if (!argument_integer(call, *index, &number))
            return false;
        failover->target.port = number >= 0 && number <= UINT16_MAX ? (int)number : INT32_MAX;
        endpoint_set_host(&failover->target, call_arg(call, *index - 1));
        return true;
    }
    if (argument_is(call, *index, "force") && !failover->is_forced) {
        failover->is_forced = true;
        return true;
    }
    reply_syntax_error(call);
    return false;
}

/* NULL if it may begin. It needs the node's mutex. */
static const char *failover_obstacle(const struct failover *failover) {
    if (node->failover_state != FAILOVER_NONE)
        return "FAILOVER already in progress.";
    if (node->is_replica)
        return "FAILOVER is not valid when server is a replica.";
    if (feeds_count(node) == 0 || !node->source.is_on)
        return "FAILOVER requires connected replicas.";
    if (failover->is_forced && (failover->deadline_ms == 0 || failover->target.port < 0))
        return "FAILOVER with force option requires both a timeout and target HOST and IP.";
    if (failover->target.port < 0)
        return NULL;
    const struct feed *feed = failover_find_target(node, &failover->target);
    if (feed == NULL)
        return "FAILOVER target HOST and PORT is not a replica.";
    return feed->state == FEED_ONLINE ? NULL : "FAILOVER target replica is not online.";
}

static void run_failover(struct call *call) {
    struct failover failover = {NO_ENDPOINT};
    bool aborts = call_argc(call) == 2 && argument_is(call, 1, "abort");
    for (size_t i = 1; !aborts && i < call_argc(call); i++) {
        if (!parse_failover_option(call, &i, &failover))
            return;
    }
    if (!take_turn(call))
        return;
    pthread_mutex_lock(&node->mutex);
    const char *error = failover_obstacle(&failover);
    pthread_mutex_unlock(&node->mutex);
    if (aborts)
        error = node->failover_state == FAILOVER_NONE ? "No failover in progress." : NULL;

    if (error)
        reply_refusal(call, error);
    else if (aborts)
        failover_abort(node, "a client aborted it");
    else
        failover_begin(node, &failover);
    if (error == NULL)
        resp_ok(call->out);
    node_end_turn(node);
}

enum {
    OPERATOR = CMD_ADMIN | CMD_NOSCRIPT
};

const struct command replication_family[] = {
    {"replicaof", run_replicaof, 3, ROUTE_LOOP, OPERATOR | CMD_STALE | CMD_NO_ASYNC_LOADING,
     .group = "server", .since = "5.0.0", .syntax = "((host port:integer)|(NO ONE))",
     .summary = "Makes the server follow a primary or, with NO ONE, become one."},
    {"slaveof", run_replicaof, 3, ROUTE_LOOP, OPERATOR | CMD_STALE | CMD_NO_ASYNC_LOADING,
     .group = "server", .since = "1.0.0", .syntax = "((host port:integer)|(NO ONE))",
     .summary = "The old name of REPLICAOF."},
    {"replconf", run_replconf, -1, ROUTE_LOOP, OPERATOR | CMD_LOADING | CMD_STALE | CMD_ALLOW_BUSY,
     .group = "server", .since = "3.0.0", .summary = "Tells a primary about its replica."},
    {"psync", run_psync, -3, ROUTE_LOOP, OPERATOR | CMD_NO_ASYNC_LOADING | CMD_NO_MULTI,
     .group = "server", .since = "2.8.0", .syntax = "replicationid offset:integer",
     .summary = "Makes the connection a replica's, from an offset if that is still kept."},
    {"sync", run_sync, 1, ROUTE_LOOP, OPERATOR | CMD_NO_ASYNC_LOADING | CMD_NO_MULTI,
     .group = "server", .since = "1.0.0",
     .summary = "Sends a snapshot, and then every write that follows it."},
    {"wait", run_wait, 3, ROUTE_LOOP, CMD_NOSCRIPT, ACL_CONNECTION, .group = "generic",
     .since = "3.0.0", .syntax = "numreplicas:integer timeout:integer",
     .summary = "Waits until replicas have the writes so far, and counts those that do."},
    {"waitaof", run_waitaof, 4, ROUTE_LOOP, CMD_NOSCRIPT, ACL_CONNECTION, .group = "generic",
     .since = "7.2.0", .syntax = "numlocal:integer numreplicas:integer timeout:integer",
     .summary = "Waits until the writes so far are synced to disk, here or on replicas."},
    {"role", run_role, 1, ROUTE_LOOP, CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_FAST,
     ACL_ADMIN | ACL_DANGEROUS, .group = "server", .since = "2.8.12",
     .summary = "Says whether the server is a primary or a replica, and how far it has got."},
    {"failover", run_failover, -1, ROUTE_LOOP, OPERATOR | CMD_STALE, .group = "server",
     .since = "6.2.0",
     .syntax = "[TO host port:integer [FORCE]] [ABORT] [TIMEOUT milliseconds:integer]",
     .summary = "Changes places with a replica, without losing a write."},
    {0},
};
