#include "server/admin/tips.h"

#include <string.h>

#define VARIES "nondeterministic_output"
#define UNORDERED "nondeterministic_output_order"
#define TO_NODES "request_policy:all_nodes"
#define TO_SHARDS "request_policy:all_shards"
#define BY_KEY "request_policy:multi_shard"
#define JOIN(how) "response_policy:" how

enum {
    MOST_TIPS = 3
};

static const struct group {
    const char *tips[MOST_TIPS + 1];
    const char *names;
} groups[] = {
    {{VARIES},
     "client|info client|list cluster|bumpepoch cluster|count-failure-reports "
     "cluster|getkeysinslot cluster|info cluster|links cluster|myshardid cluster|nodes "
     "cluster|replicas cluster|shards cluster|slaves cluster|slots dump hrandfield hscan lastsave "
     "migrate object|encoding object|freq object|idletime object|refcount pttl spop srandmember "
     "sscan time ttl xadd xautoclaim xclaim xinfo|consumers xpending xtrim zrandmember zscan"},
    {{UNORDERED},
     "command command|docs command|info command|list function|list hgetall hkeys hvals module|list "
     "sdiff sinter smembers sunion"},
    {{VARIES, "request_policy:special"}, "scan"},

    {{BY_KEY}, "mget"},
    {{BY_KEY, JOIN("agg_min")}, "msetnx"},
    {{BY_KEY, JOIN("agg_sum")}, "del exists touch unlink"},
    {{BY_KEY, JOIN("all_succeeded")}, "mset"},

    {{TO_SHARDS, UNORDERED}, "keys"},
    {{TO_SHARDS, VARIES}, "randomkey"},
    {{TO_SHARDS, JOIN("agg_logical_and")}, "script|exists"},
    {{TO_SHARDS, JOIN("agg_min")}, "wait waitaof"},
    {{TO_SHARDS, JOIN("agg_sum")}, "dbsize"},
    {{TO_SHARDS, JOIN("all_succeeded")},
     "flushall flushdb function|delete function|flush function|load function|restore memory|purge "
     "ping"},
    {{TO_SHARDS, JOIN("one_succeeded")}, "function|kill script|kill"},
    {{VARIES, TO_SHARDS, JOIN("special")},
     "function|stats info memory|doctor memory|malloc-stats memory|stats"},

    {{TO_NODES, VARIES}, "slowlog|get"},
    {{TO_NODES, JOIN("agg_sum"), VARIES}, "slowlog|len"},
    {{TO_NODES, JOIN("all_succeeded")},
     "config|set latency|reset script|flush script|load slowlog|reset"},
    {{VARIES, TO_NODES, JOIN("special")},
     "latency|doctor latency|graph latency|histogram latency|history latency|latest"},

    {{NULL}},
};

static bool is_among(const char *name, const char *names) {
    size_t len = strlen(name);
    for (const char *at = names; (at = strstr(at, name)) != NULL; at++) {
        if ((at == names || at[-1] == ' ') && (at[len] == ' ' || at[len] == '\0'))
            return true;
    }
    return false;
}

const char *const *tips_of(const struct command *command) {
    const struct group *group = groups;
    while (group->names && !is_among(command->name, group->names))
        group++;
    return group->tips;
}
