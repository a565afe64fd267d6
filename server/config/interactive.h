/* The settings of interactive transactions. */
#pragma once

#include <stdint.h>

struct interactive_config {
    _Atomic int64_t idle_timeout_ms;
    _Atomic int64_t lease_ms;
};
