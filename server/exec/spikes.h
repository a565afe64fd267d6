/* What LATENCY remembers: for each event, the worst time of each second in which it was slow.
 * Any thread may call. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum spike_event {
    SPIKE_COMMAND,
    SPIKE_FAST_COMMAND,
    SPIKE_EVENTS,
};

enum {
    MOST_SPIKES = 160
};

struct spike {
    int64_t at_s;
    int64_t time_ms;
};

struct spikes {
    struct spike samples[MOST_SPIKES]; /* oldest first */
    size_t count;
    int64_t worst_ms; /* even if its sample has gone */
};

extern const char *const spike_event_names[SPIKE_EVENTS];

void spikes_add(enum spike_event event, int64_t time_ms);
struct spikes spikes_read(enum spike_event event);

/* Returns whether there were any. */
bool spikes_reset(enum spike_event event);
