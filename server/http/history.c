#include "server/http/history.h"

void history_init(struct history *history, int64_t now_ms) {
    *history = (struct history){.last_ms = now_ms};
}

static bool any_fell(const uint64_t *now, const uint64_t *before, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (now[i] < before[i])
            return true;
    }
    return false;
}

static bool were_reset(const struct counters *now, const struct counters *before) {
    for (size_t kind = 0; kind < LATENCY_KINDS; kind++) {
        if (any_fell(now->latency[kind].counts, before->latency[kind].counts, LATENCY_BUCKETS))
            return true;
    }
    return any_fell(now->server, before->server, STATS) ||
           any_fell(now->engine, before->engine, STM_COUNTERS);
}

void history_add(struct history *history, const struct counters *counters, int64_t now_ms) {
    struct counters *last = &history->last;
    if (were_reset(counters, last))
        *last = (struct counters){0};

    struct history_sample *sample = &history->ring[history->added++ % HISTORY_SAMPLES];
    *sample = (struct history_sample){
        .duration_ms = now_ms > history->last_ms ? now_ms - history->last_ms : 1,
        .commands = counters->server[STAT_COMMANDS] - last->server[STAT_COMMANDS],
        .commits = counters->server[STAT_BLOCKS_COMMITTED] - last->server[STAT_BLOCKS_COMMITTED],
        .rollbacks = counters->rollbacks - last->rollbacks,
        .kept = counters->engine[STM_COUNT_STEPS_KEPT] - last->engine[STM_COUNT_STEPS_KEPT],
        .redone = counters->engine[STM_COUNT_STEPS_UNDONE] - last->engine[STM_COUNT_STEPS_UNDONE],
    };
    for (size_t kind = 0; kind < LATENCY_KINDS; kind++) {
        uint64_t counts[LATENCY_BUCKETS];
        for (size_t i = 0; i < LATENCY_BUCKETS; i++)
            counts[i] = counters->latency[kind].counts[i] - last->latency[kind].counts[i];
        sample->p50_us[kind] = latency_percentile_us(counts, 50);
        sample->p99_us[kind] = latency_percentile_us(counts, 99);
    }
    *last = *counters;
    history->last_ms = now_ms;
}
