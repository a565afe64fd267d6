/* The settings of scripts. CONFIG SET may change any of them. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

struct scripting_config {
    _Atomic int64_t busy_threshold_ms;
    _Atomic int64_t memory_limit_bytes;
    _Atomic int64_t time_limit_ms; /* 0 for none */
    _Atomic int64_t tests_rollbacks;
};
