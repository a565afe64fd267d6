/* The mathematics of HyperLogLog. Hash and estimator must be Redis's, or counts would differ. */
#pragma once

#include "server/values/hyperloglog/sketch.h"

enum {
    ESTIMATE_RANKS = 64, /* that a register can hold; an element's is at most 51 */
};

/* Given how many registers have each rank. */
int64_t estimate_count(const uint32_t histogram[static ESTIMATE_RANKS]);
