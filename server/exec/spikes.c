#include "server/exec/spikes.h"

#include <pthread.h>
#include <string.h>

#include "server/host/clock.h"

const char *const spike_event_names[SPIKE_EVENTS] = {"command", "fast-command"};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct spikes events[SPIKE_EVENTS];

void spikes_add(enum spike_event event, int64_t time_ms) {
    struct spikes *spikes = &events[event];
    pthread_mutex_lock(&mutex);
    int64_t now_s = clock_unix_ms() / 1000;
    if (spikes->count == 0 || spikes->samples[spikes->count - 1].at_s != now_s) {
        if (spikes->count == MOST_SPIKES)
            memmove(spikes->samples, spikes->samples + 1, --spikes->count * sizeof(struct spike));
        spikes->samples[spikes->count++] = (struct spike){now_s};
    }
    struct spike *newest = &spikes->samples[spikes->count - 1];
    if (time_ms > newest->time_ms)
        newest->time_ms = time_ms;
    if (time_ms > spikes->worst_ms)
        spikes->worst_ms = time_ms;
    pthread_mutex_unlock(&mutex);
}

struct spikes spikes_read(enum spike_event event) {
    pthread_mutex_lock(&mutex);
    struct spikes copy = events[event];
    pthread_mutex_unlock(&mutex);
    return copy;
}

bool spikes_reset(enum spike_event event) {
    pthread_mutex_lock(&mutex);
    bool had_any = events[event].count != 0;
    events[event] = (struct spikes){0};
    pthread_mutex_unlock(&mutex);
    return had_any;
}
