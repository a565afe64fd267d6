#include "server/access/absent.h"

static const char names[] =
    "asking bgrewriteaof bgsave cluster debug dump eval eval_ro evalsha evalsha_ro failover fcall "
    "fcall_ro function lastsave latency lolwut migrate module monitor pfdebug pfselftest "
    "psync readonly readwrite replconf replicaof restore restore-asking role save script slaveof "
    "slowlog sync wait waitaof client|caching client|getredir client|kill client|no-evict "
    "client|no-touch client|pause client|reply client|tracking client|trackinginfo client|unpause "
    "config|rewrite object|freq object|idletime script|debug";

bool is_absent_command(struct slice name) {
    for (const char *at = names; *at; at += strspn(at, " ")) {
        size_t len = strcspn(at, " ");
        if (len == name.len && strncasecmp(at, name.data, len) == 0)
            return true;
        at += len;
    }
    return false;
}
