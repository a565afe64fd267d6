#include "server/config/skipped.h"

#include <assert.h>

#include "server/config/kinds.h"
#include "server/config/old_names.h"
#include "server/host/log.h"

enum reason {
    CLUSTER,
    MEMORY,
    THREADS,
    FORK,
    PROCESS,
    CLOSED,
    FILES,
    LINK,
    UNBUILT,
    REASON_COUNT,
};

static const char *const reasons[REASON_COUNT] = {
    [CLUSTER] = "there is no cluster mode",
    [MEMORY] = "the server frees and arranges memory in its own way",
    [THREADS] = "the server schedules its work in its own way",
    [FORK] = "the server does not fork to save",
    [PROCESS] = "the server has no logo or crash report, and leaves its title and OOM score alone",
    [CLOSED] = "what it would allow is never allowed",
    [FILES] = "the server writes and checks its files in one way",
    [LINK] = "the server replicates in one way",
    [UNBUILT] = "it is not implemented",
};

static const struct skipped {
    const char *name;
    enum reason reason;
    const struct setting_kind *kind; /* a kind of number; NULL takes any words */
} rows[] = {
    {"cluster-allow-pubsubshard-when-down", CLUSTER, &kind_boolean},
    {"cluster-allow-reads-when-down", CLUSTER, &kind_boolean},
    {"cluster-allow-replica-migration", CLUSTER, &kind_boolean},
    {"cluster-announce-bus-port", CLUSTER, &kind_integer},
    {"cluster-announce-client-ipv4", CLUSTER},
    {"cluster-announce-client-ipv6", CLUSTER},
    {"cluster-announce-hostname", CLUSTER},
    {"cluster-announce-human-nodename", CLUSTER},
    {"cluster-announce-ip", CLUSTER},
    {"cluster-announce-port", CLUSTER, &kind_integer},
    {"cluster-announce-tls-port", CLUSTER, &kind_integer},
    {"cluster-blacklist-ttl", CLUSTER, &kind_integer},
    {"cluster-config-file", CLUSTER},
    {"cluster-link-sendbuf-limit", CLUSTER, &kind_bytes},
    {"cluster-migration-barrier", CLUSTER, &kind_integer},
    {"cluster-node-timeout", CLUSTER, &kind_integer},
    {"cluster-ping-interval", CLUSTER, &kind_integer},
    {"cluster-port", CLUSTER, &kind_integer},
    {"cluster-preferred-endpoint-type", CLUSTER},
    {"cluster-replica-no-failover", CLUSTER, &kind_boolean},
    {"cluster-replica-validity-factor", CLUSTER, &kind_integer},
    {"cluster-require-full-coverage", CLUSTER, &kind_boolean},
    {"cluster-slot-stats-enabled", CLUSTER, &kind_boolean},
    {"tls-cluster", CLUSTER, &kind_boolean},

    {"activedefrag", MEMORY, &kind_boolean},
    {"active-defrag-cycle-max", MEMORY, &kind_integer},
    {"active-defrag-cycle-min", MEMORY, &kind_integer},
    {"active-defrag-ignore-bytes", MEMORY, &kind_bytes},
    {"active-defrag-max-scan-fields", MEMORY, &kind_integer},
    {"active-defrag-threshold-lower", MEMORY, &kind_integer},
    {"active-defrag-threshold-upper", MEMORY, &kind_integer},
    {"activerehashing", MEMORY, &kind_boolean},
    {"jemalloc-bg-thread", MEMORY, &kind_boolean},
    {"lazyfree-lazy-eviction", MEMORY, &kind_boolean},
    {"lazyfree-lazy-expire", MEMORY, &kind_boolean},
    {"lazyfree-lazy-server-del", MEMORY, &kind_boolean},
    {"lazyfree-lazy-user-del", MEMORY, &kind_boolean},
    {"lazyfree-lazy-user-flush", MEMORY, &kind_boolean},
    {"maxmemory-eviction-tenacity", MEMORY, &kind_integer},
    {"replica-lazy-flush", MEMORY, &kind_boolean},
    {"list-compress-depth", MEMORY, &kind_integer},
    {"list-max-ziplist-entries", MEMORY, &kind_integer},
    {"list-max-ziplist-value", MEMORY, &kind_integer},

    {"hz", THREADS, &kind_integer},
    {"dynamic-hz", THREADS, &kind_boolean},
    {"active-expire-effort", THREADS, &kind_integer},
    {"io-threads-do-reads", THREADS, &kind_boolean},
    {"events-per-io-thread", THREADS, &kind_integer},
    {"prefetch-batch-max-size", THREADS, &kind_integer},
    {"max-new-connections-per-cycle", THREADS, &kind_integer},
    {"max-new-tls-connections-per-cycle", THREADS, &kind_integer},
    {"server-cpulist", THREADS},
    {"bio-cpulist", THREADS},
    {"loading-process-events-interval-bytes", THREADS, &kind_bytes},

    {"disable-thp", FORK, &kind_boolean},
    {"aof-rewrite-cpulist", FORK},
    {"bgsave-cpulist", FORK},

    {"always-show-logo", PROCESS, &kind_boolean},
    {"set-proc-title", PROCESS, &kind_boolean},
    {"proc-title-template", PROCESS},
    {"crash-log-enabled", PROCESS, &kind_boolean},
    {"crash-memcheck-enabled", PROCESS, &kind_boolean},
    {"oom-score-adj", PROCESS},
    {"oom-score-adj-values", PROCESS},
    {"ignore-warnings", PROCESS},
    {"use-exit-on-panic", PROCESS, &kind_boolean},
    {"watchdog-period", PROCESS, &kind_integer},

    {"enable-module-command", CLOSED},
    {"lua-enable-insecure-api", CLOSED, &kind_boolean},

    {"aof-disable-auto-gc", FILES, &kind_boolean},
    {"aof-rewrite-incremental-fsync", FILES, &kind_boolean},
    {"aof-timestamp-enabled", FILES, &kind_boolean},
    {"aof-use-rdb-preamble", FILES, &kind_boolean},
    {"no-appendfsync-on-rewrite", FILES, &kind_boolean},
    {"rdb-save-incremental-fsync", FILES, &kind_boolean},
    {"sanitize-dump-payload", FILES},

    {"repl-disable-tcp-nodelay", LINK, &kind_boolean},
    {"repl-diskless-load", LINK},
    {"repl-diskless-sync-delay", LINK, &kind_integer},
    {"repl-diskless-sync-max-replicas", LINK, &kind_integer},
    {"replica-ignore-disk-write-errors", LINK, &kind_boolean},
    {"dual-channel-replication-enabled", LINK, &kind_boolean},
    {"lua-replicate-commands", LINK, &kind_boolean},

    {"availability-zone", UNBUILT},
    {"key-load-delay", UNBUILT, &kind_integer},
    {"rdb-key-save-delay", UNBUILT, &kind_integer},
    {"extended-redis-compatibility", UNBUILT, &kind_boolean},
    {"hide-user-data-from-log", UNBUILT, &kind_boolean},
};

enum {
    ROW_COUNT = sizeof rows / sizeof *rows
};
static_assert(sizeof rows / sizeof *rows <= SKIPPED_MAX, "struct skipped_set is too small");

static const struct skipped *find(struct slice name) {
    name = old_names_resolve(name);
    for (size_t i = 0; i < ROW_COUNT; i++) {
        if (slice_is(name, rows[i].name))
            return &rows[i];
    }
    return NULL;
}

const char *skipped_reason(struct slice name) {
    const struct skipped *row = find(name);
    return row ? reasons[row->reason] : NULL;
}

const char *refused_reason(struct slice name) {
    if (slice_is(name, "loadmodule"))
        return "modules are not supported, and their commands and data would be missing";
    if (slice_is(name, "sentinel"))
        return "this is a Sentinel's file: run it with redis-sentinel";
    return NULL;
}

bool skipped_note(struct skipped_set *set, struct slice name, const struct slice *values,
                  size_t count, struct buffer *why) {
    const struct skipped *row = find(name);
    set->was_named[row - rows] = true;
    if (row->kind == NULL)
        return true;
    /* The number lands at the start of a configuration that nobody reads. */
    struct config unread;
    struct setting setting = {row->name, row->kind, .min = INT64_MIN, .max = INT64_MAX};
    return settings_assign(&unread, &setting, values, count, false, why);
}

void skipped_log(const struct skipped_set *set) {
    for (enum reason reason = 0; reason < REASON_COUNT; reason++) {
        struct buffer names = {0};
        for (size_t i = 0; i < ROW_COUNT; i++) {
            if (set->was_named[i] && rows[i].reason == reason)
                buffer_printf(&names, " %s", rows[i].name);
        }
        if (names.len > 0)
            log_warning("Skipped, since %s:%s", reasons[reason], names.data);
        buffer_free(&names);
    }
}
