/* The settings of SLOWLOG, LATENCY and CLIENT TRACKING. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

struct observing_config {
    _Atomic int64_t slowlog_threshold_us; /* negative for never */
    _Atomic int64_t slowlog_most_entries;
    _Atomic int64_t spike_threshold_ms; /* 0 for never */
    _Atomic int64_t keeps_histograms;
    struct buffer percentiles;         /* numbers, with a space between each two */
    _Atomic int64_t most_tracked_keys; /* 0 for no limit */
};
