/* Seeded random numbers (SplitMix64). */
#pragma once

#include <stdint.h>

static inline uint64_t random_mix(uint64_t word) {
    word = (word ^ word >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    word = (word ^ word >> 27) * UINT64_C(0x94D049BB133111EB);
    return word ^ word >> 31;
}

static inline unsigned random_below(uint64_t *state, unsigned bound) {
    return (unsigned)(random_mix(*state += UINT64_C(0x9E3779B97F4A7C15)) % bound);
}
