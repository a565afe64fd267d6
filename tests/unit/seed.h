/* The randomness of a test: it prints its seed, and CAPR_SEED replays it. */
#pragma once

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "loadtest/load/random.h"

static inline uint64_t seed_from_environment(void) {
    const char *text = getenv("CAPR_SEED");
    uint64_t seed = text && *text ? strtoull(text, NULL, 10) : 1;
    printf("replay with CAPR_SEED=%" PRIu64 "\n", seed);
    return seed;
}

static inline struct random seeded_random(void) {
    return (struct random){seed_from_environment()};
}
