#include "server/admin/observation_service.h"

#include "server/access/secrets.h"
#include "server/commands/caller.h"
#include "server/exec/pause.h"
#include "server/host/report.h"

enum {
    SAMPLE_PERIOD_MS = 100,
    RATE_SAMPLES = 16,
};

enum rate {
    RATE_COMMANDS,
    RATE_INPUT,
    RATE_OUTPUT,
    RATES,
};

struct sample {
    int64_t at_ms;
    uint64_t totals[RATES];
};

struct observation {
    struct server_facts *facts;
    struct sample samples[RATE_SAMPLES]; /* a ring; the main thread's */
    size_t newest;
    _Atomic uint64_t per_second[RATES];
};

static bool start(struct server_facts *facts, void **state) {
    struct observation *observation = *state = mem_alloc_zeroed(1, sizeof *observation);
    observation->facts = facts;
    for (size_t i = 0; i < RATE_SAMPLES; i++)
        observation->samples[i].at_ms = clock_steady_ms();
    request_redact_with(secrets_redact);
    return true;
}

static void take_sample(struct observation *observation, int64_t now_ms) {
    static const enum stat sources[RATES] = {STAT_COMMANDS, STAT_INPUT_BYTES, STAT_OUTPUT_BYTES};
    observation->newest = (observation->newest + 1) % RATE_SAMPLES;
    struct sample *oldest = &observation->samples[observation->newest];
    for (enum rate rate = 0; rate < RATES; rate++) {
        uint64_t total = stats_total(&observation->facts->stats, sources[rate]);
        if (sources[rate] == STAT_COMMANDS)
            total += stats_total(&observation->facts->stats, STAT_SCRIPT_CALLS);
        observation->per_second[rate] =
            (total - oldest->totals[rate]) * 1000 / (uint64_t)(now_ms - oldest->at_ms);
        oldest->totals[rate] = total;
    }
    oldest->at_ms = now_ms;
}

static void tick(void *state) {
    struct observation *observation = state;
    pause_end_if_due(observation->facts->hub, observation->facts->map);
    int64_t now_ms = clock_steady_ms();
    if (now_ms - observation->samples[observation->newest].at_ms >= SAMPLE_PERIOD_MS)
        take_sample(observation, now_ms);
}

static void report(void *state, const char *section, struct buffer *text) {
    const struct observation *observation = state;
    if (strcmp(section, "Stats") != 0)
        return;
    report_number(text, "instantaneous_ops_per_sec", observation->per_second[RATE_COMMANDS]);
    buffer_printf(text, "instantaneous_input_kbps:%.2f\r\ninstantaneous_output_kbps:%.2f\r\n",
                  (double)observation->per_second[RATE_INPUT] / 1024,
                  (double)observation->per_second[RATE_OUTPUT] / 1024);
}

const struct service observation_service = {
    .start = start, .tick = tick, .report = report, .finish = free};
