/* Fast seeded randomness (SplitMix64), and the choice of a key with it. */
#pragma once

#include <stdint.h>

struct random {
    uint64_t state; /* any value is a good seed */
};

static inline uint64_t random_next(struct random *random) {
    uint64_t bits = random->state += 0x9e3779b97f4a7c15;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
}

static inline uint64_t random_below(struct random *random, uint64_t limit) {
    return (uint64_t)(((unsigned __int128)random_next(random) * limit) >> 64);
}

/* In [0, 1). */
static inline double random_fraction(struct random *random) {
    return (double)(random_next(random) >> 11) * 0x1p-53;
}

/* Key k of `count` is chosen in proportion to (k + 1) ^ -exponent: uniformly for exponent 0. */
struct keyspace {
    uint64_t count;
    double exponent;
    double area_from, area_to;
};

struct keyspace keyspace_make(uint64_t count, double exponent);
uint64_t keyspace_pick_zipfian(const struct keyspace *keys, struct random *random);

static inline uint64_t keyspace_pick(const struct keyspace *keys, struct random *random) {
    if (keys->exponent > 0)
        return keyspace_pick_zipfian(keys, random);
    return random_below(random, keys->count);
}
