#include "server/exec/hub.h"

#include "base/mem.h"

struct hub *hub_create(const struct stm_map *map, size_t most_loops) {
    struct hub *hub = mem_alloc_lines(sizeof *hub + most_loops * sizeof(struct inbox *));
    hub->stream = commit_stream_create(hub);
    channels_init(&hub->channels, map, most_loops);
    waiters_init(&hub->waiters, map);
    return hub;
}

size_t hub_join(struct hub *hub, struct inbox *inbox) {
    hub->inboxes[hub->loop_count] = inbox;
    return hub->loop_count++;
}

void hub_ask_all_to_retry(const struct hub *hub) {
    for (size_t loop = 0; loop < hub->loop_count; loop++)
        inbox_ask_to_retry(hub->inboxes[loop]);
}

void hub_destroy(struct hub *hub) {
    commit_stream_destroy(hub->stream);
    channels_free(&hub->channels);
    waiters_free(&hub->waiters);
    free(hub);
}
