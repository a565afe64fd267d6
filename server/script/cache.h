/* The scripts that EVALSHA can name, until SCRIPT FLUSH. Any thread may call these. */
#pragma once

#include "server/script/script.h"

/* `sha` is in lower case. The caller holds what it returns, unless that is NULL. */
struct script *cache_find(const char sha[static SHA_CHARS]);

/* Takes over the caller's hold, and returns a hold on this script or on its twin in the cache. */
struct script *cache_add(struct script *script);

void cache_flush(void);

struct cache_size {
    size_t scripts;
    size_t bytes;
};
struct cache_size cache_size(void);

/* The digits are as good as random, so any of them will do. */
static inline size_t cache_hash(const char sha[static SHA_CHARS]) {
    uint64_t words[2];
    memcpy(words, sha, sizeof words);
    return (words[0] ^ words[1] << 4) * UINT64_C(0x9E3779B97F4A7C15) >> 32;
}
