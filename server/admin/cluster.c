/* The commands of Redis Cluster. Clients try them to learn what they are talking to, and get the
 * answer of a standalone Redis. */
#include "server/admin/families.h"
#include "server/commands/call.h"

static void run_disabled(struct call *call) {
    resp_error(call->out, "ERR This instance has cluster support disabled");
}

#define DISABLED(name, arity, flags, categories, version)                  \
    {                                                                      \
        name, run_disabled, arity, ROUTE_LOOP, flags, categories,          \
            .group = "cluster", .since = (version),                        \
            .summary = "Answers that the server is not part of a cluster." \
    }

enum {
    ASKS = CMD_STALE,
    INSPECTS = CMD_ADMIN | CMD_STALE,
    CHANGES = CMD_ADMIN | CMD_STALE | CMD_NO_ASYNC_LOADING,
};

static const struct command subcommands[] = {
    DISABLED("cluster|addslots", -3, CHANGES, 0, "3.0.0"),
    DISABLED("cluster|addslotsrange", -4, CHANGES, 0, "7.0.0"),
    DISABLED("cluster|bumpepoch", 2, CHANGES, 0, "3.0.0"),
    DISABLED("cluster|count-failure-reports", 3, INSPECTS, 0, "3.0.0"),
    DISABLED("cluster|countkeysinslot", 3, ASKS, 0, "3.0.0"),
    DISABLED("cluster|delslots", -3, CHANGES, 0, "3.0.0"),
    DISABLED("cluster|delslotsrange", -4, CHANGES, 0, "7.0.0"),
    DISABLED("cluster|failover", -2, CHANGES, 0, "3.0.0"),
    DISABLED("cluster|flushslots", 2, CHANGES, 0, "3.0.0"),
    DISABLED("cluster|forget", 3, CHANGES, 0, "3.0.0"),
    DISABLED("cluster|getkeysinslot", 4, ASKS, 0, "3.0.0"),
    DISABLED("cluster|help", 2, ASKS | CMD_LOADING, 0, "5.0.0"),
    DISABLED("cluster|info", 2, ASKS, 0, "3.0.0"),
    DISABLED("cluster|keyslot", 3, ASKS, 0, "3.0.0"),
    DISABLED("cluster|links", 2, ASKS, 0, "7.0.0"),
    DISABLED("cluster|meet", -4, CHANGES, 0, "3.0.0"),
    DISABLED("cluster|myid", 2, ASKS, 0, "3.0.0"),
    DISABLED("cluster|myshardid", 2, ASKS, 0, "7.2.0"),
    DISABLED("cluster|nodes", 2, ASKS, 0, "3.0.0"),
    DISABLED("cluster|replicas", 3, INSPECTS, 0, "5.0.0"),
    DISABLED("cluster|replicate", 3, CHANGES, 0, "3.0.0"),
    DISABLED("cluster|reset", -2, INSPECTS | CMD_NOSCRIPT, 0, "3.0.0"),
    DISABLED("cluster|saveconfig", 2, CHANGES, 0, "3.0.0"),
    DISABLED("cluster|set-config-epoch", 3, CHANGES, 0, "3.0.0"),
    DISABLED("cluster|setslot", -4, CHANGES, 0, "3.0.0"),
    DISABLED("cluster|shards", 2, ASKS, 0, "7.0.0"),
    DISABLED("cluster|slaves", 3, INSPECTS, 0, "3.0.0"),
    DISABLED("cluster|slots", 2, ASKS, 0, "3.0.0"),
    {0},
};

const struct command cluster_family[] = {
    {"cluster", NULL, -2, ROUTE_LOOP, .subcommands = subcommands, .group = "cluster",
     .since = "3.0.0", .summary = "Answers that the server is not part of a cluster."},
    DISABLED("readonly", 1, CMD_LOADING | CMD_STALE | CMD_FAST, ACL_CONNECTION, "3.0.0"),
    DISABLED("readwrite", 1, CMD_LOADING | CMD_STALE | CMD_FAST, ACL_CONNECTION, "3.0.0"),
    DISABLED("asking", 1, CMD_FAST, ACL_CONNECTION, "3.0.0"),
    {0},
};
