/* The settings that bound memory. */
#pragma once

#include <stdint.h>

enum eviction_policy {
    EVICT_VOLATILE_LRU,
    EVICT_VOLATILE_LFU,
    EVICT_VOLATILE_RANDOM,
    EVICT_VOLATILE_TTL,
    EVICT_ALLKEYS_LRU,
    EVICT_ALLKEYS_LFU,
    EVICT_ALLKEYS_RANDOM,
    EVICT_NOTHING,
};

extern const char *const eviction_policy_names[];

struct memory_config {
    _Atomic int64_t limit_bytes; /* 0 for none */
    _Atomic int64_t policy;
    _Atomic int64_t samples;
    _Atomic int64_t lfu_log_factor;
    _Atomic int64_t lfu_decay_minutes;
    _Atomic int64_t replica_ignores_limit;
    _Atomic int64_t clients_limit; /* bytes; or, if negative, a percentage of `limit_bytes` */
    _Atomic int64_t txn_limit_bytes;
};
