/* Limits on memory, and eviction. */
#include <inttypes.h>

#include "base/number.h"
#include "server/config/kinds.h"
#include "server/config/topics.h"

enum {
    LEAST_TXN_LIMIT_BYTES = 1 << 20
};

const char *const eviction_policy_names[] = {[EVICT_VOLATILE_LRU] = "volatile-lru",
                                             [EVICT_VOLATILE_LFU] = "volatile-lfu",
                                             [EVICT_VOLATILE_RANDOM] = "volatile-random",
                                             [EVICT_VOLATILE_TTL] = "volatile-ttl",
                                             [EVICT_ALLKEYS_LRU] = "allkeys-lru",
                                             [EVICT_ALLKEYS_LFU] = "allkeys-lfu",
                                             [EVICT_ALLKEYS_RANDOM] = "allkeys-random",
                                             [EVICT_NOTHING] = "noeviction",
                                             NULL};

static bool parse_clients_limit(const struct setting *setting, struct config *config,
                                const struct slice *words, size_t count, struct buffer *why) {
    struct slice word = words[0];
    size_t said = why->len;
    if (kind_bytes.parse(setting, config, words, count, why))
        return true;
    why->len = said;
    int64_t percent = -1;
    if (word.len && word.data[word.len - 1] == '%')
        number_parse((struct slice){word.data, word.len - 1}, &percent);
    if (percent < 0)
        buffer_printf(why, "argument must be a memory or percent value");
    else if (percent > 100)
        buffer_printf(why, "percentage argument must be less or equal to 100");
    else
        config->memory.clients_limit = -percent;
    return why->len == said;
}

static void show_clients_limit(const struct setting *setting, const struct config *config,
                               struct buffer *text) {
    (void)setting;
    int64_t limit = config_value(&config->memory.clients_limit);
    buffer_printf(text, "%" PRId64 "%s", limit < 0 ? -limit : limit, limit < 0 ? "%" : "");
}

static const struct setting_kind kind_clients_limit = {parse_clients_limit, show_clients_limit,
                                                       false, "BYTES|N%"};

const struct setting settings_memory[] = {
    {"maxmemory", &kind_bytes, "0", SETTING_LIVE, FIELD(memory.limit_bytes), 0, INT64_MAX,
     .help = "The memory past which keys are evicted, or writes refused; 0 for no limit."},
    {"maxmemory-policy", &kind_choice, "noeviction", SETTING_LIVE, FIELD(memory.policy),
     .choices = eviction_policy_names,
     .help = "What is evicted: noeviction, volatile-ttl, or allkeys- or volatile- with lru, lfu "
             "or random."},
    {"maxmemory-samples", &kind_integer, "5", SETTING_LIVE, FIELD(memory.samples), 1, INT32_MAX,
     .help = "Keys that are looked at for each that is evicted; more than 64 counts as 64."},
    {"lfu-log-factor", &kind_integer, "10", SETTING_LIVE, FIELD(memory.lfu_log_factor), 0,
     INT32_MAX, .help = "The higher, the more uses it takes to raise a key's frequency."},
    {"lfu-decay-time", &kind_integer, "1", SETTING_LIVE, FIELD(memory.lfu_decay_minutes), 0,
     INT32_MAX, .help = "Idle minutes that lower a key's frequency by one; 0 for never."},
    {"replica-ignore-maxmemory", &kind_boolean, "yes", SETTING_LIVE,
     FIELD(memory.replica_ignores_limit),
     .help = "Whether a replica leaves eviction to its primary."},
    {"maxmemory-clients", &kind_clients_limit, "0", SETTING_LIVE, FIELD(memory.clients_limit), 0,
     INT64_MAX,
     .help = "The memory of all clients' buffers past which the largest is disconnected: bytes, "
             "or a percentage of maxmemory; 0 for no limit."},
    {"txn-memory-limit", &kind_bytes, "4gb", SETTING_LIVE, FIELD(memory.txn_limit_bytes),
     LEAST_TXN_LIMIT_BYTES, INT64_MAX,
     .help = "The workspace, checkpoints and replies at which a transaction is undone."},
    {0},
};
