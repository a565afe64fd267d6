#include "server/config/old_names.h"

const struct old_name old_names[] = {
    {"list-max-ziplist-size", "list-max-listpack-size"},
    {"hash-max-ziplist-entries", "hash-max-listpack-entries"},
    {"hash-max-ziplist-value", "hash-max-listpack-value"},
    {"zset-max-ziplist-entries", "zset-max-listpack-entries"},
    {"zset-max-ziplist-value", "zset-max-listpack-value"},
    {"slaveof", "replicaof"},
    {"slave-announce-ip", "replica-announce-ip"},
    {"slave-announce-port", "replica-announce-port"},
    {"slave-ignore-maxmemory", "replica-ignore-maxmemory"},
    {"slave-lazy-flush", "replica-lazy-flush"},
    {"slave-priority", "replica-priority"},
    {"slave-read-only", "replica-read-only"},
    {"slave-serve-stale-data", "replica-serve-stale-data"},
    {"repl-ping-slave-period", "repl-ping-replica-period"},
    {"min-slaves-max-lag", "min-replicas-max-lag"},
    {"min-slaves-to-write", "min-replicas-to-write"},
    {"cluster-slave-no-failover", "cluster-replica-no-failover"},
    {"cluster-slave-validity-factor", "cluster-replica-validity-factor"},
    {"server_cpulist", "server-cpulist"},
    {"bio_cpulist", "bio-cpulist"},
    {"aof_rewrite_cpulist", "aof-rewrite-cpulist"},
    {"bgsave_cpulist", "bgsave-cpulist"},
    {"lua-time-limit", "busy-reply-threshold"},
    /* Valkey's names are the newer ones, but work in the same way. */
    {"primaryauth", "masterauth"},
    {"primaryuser", "masteruser"},
    {"lua-enable-deprecated-api", "lua-enable-insecure-api"},
    {0},
};

struct slice old_names_resolve(struct slice name) {
    for (const struct old_name *row = old_names; row->old; row++) {
        if (slice_is(name, row->old))
            return slice_of(row->current);
    }
    return name;
}
