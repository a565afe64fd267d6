/* The last two minutes, second by second, so that a page is full as soon as it is opened.
 * Only the HTTP thread uses it. */
#pragma once

#include "server/admin/counters.h"

enum {
    HISTORY_SAMPLES = 120,
    HISTORY_PERIOD_S = 1,
};

/* What happened in one period. */
struct history_sample {
    int64_t duration_ms; /* at least 1 */
    uint64_t commands;
    uint64_t commits;
    uint64_t rollbacks;
    uint64_t kept;
    uint64_t redone;
    uint64_t p50_us[LATENCY_KINDS]; /* 0 if nothing of that kind was timed */
    uint64_t p99_us[LATENCY_KINDS];
};

struct history {
    struct history_sample ring[HISTORY_SAMPLES];
    uint64_t added;
    struct counters last;
    int64_t last_ms;
};

void history_init(struct history *history, int64_t now_ms);

/* Ends a period. The counters may have been reset since the last. */
void history_add(struct history *history, const struct counters *counters, int64_t now_ms);

static inline size_t history_count(const struct history *history) {
    return history->added < HISTORY_SAMPLES ? (size_t)history->added : HISTORY_SAMPLES;
}

/* The oldest is 0. */
static inline const struct history_sample *history_at(const struct history *history, size_t index) {
    return &history->ring[(history->added - history_count(history) + index) % HISTORY_SAMPLES];
}
