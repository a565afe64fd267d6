/* How a key's hash places it. From the top: the bits that choose its stripe, then its tag, which
 * orders it within the stripe. The two together are its position, which is what a cursor counts. */
#pragma once

#include <stdint.h>

#ifndef STM_STRIPE_BITS /* the explorer uses a handful of stripes, so that keys share them */
#define STM_STRIPE_BITS 14
#endif

enum {
    STRIPES = 1 << STM_STRIPE_BITS,
    STRIPE_WORDS = (STRIPES + 63) / 64, /* of a bitmap with a bit for each stripe */
    TAG_BITS = 20,
    TAGS = 1 << TAG_BITS,
};

static inline uint32_t stripe_of(uint64_t hash) {
    return (uint32_t)(hash >> (64 - STM_STRIPE_BITS));
}

static inline uint64_t position_of(uint64_t hash) {
    return hash >> (64 - STM_STRIPE_BITS - TAG_BITS);
}

static inline uint32_t tag_of(uint64_t hash) {
    return (uint32_t)position_of(hash) & (TAGS - 1);
}

/* A hash that has the given place. */
static inline uint64_t hash_at(uint32_t stripe, uint32_t tag) {
    return ((uint64_t)stripe << TAG_BITS | tag) << (64 - STM_STRIPE_BITS - TAG_BITS);
}

/* Addresses are not chosen by clients, so a fixed mixer is enough. */
static inline uint64_t cell_hash(const uint64_t *cell) {
    uint64_t hash = (uintptr_t)cell * UINT64_C(0x9E3779B97F4A7C15);
    return hash ^ hash >> 32;
}
