/* Active expiry, with the events and wake-ups that it causes. For one thread that is not a loop. */
#pragma once

#include "server/exec/outbox.h"
#include "stm/stm.h"

struct reaper {
    struct stm_thread *engine;
    struct outbox outbox;
};

void reaper_init(struct reaper *reaper, struct stm_map *map, struct hub *hub,
                 const struct config *config);
void reaper_free(struct reaper *reaper);

/* As stm_reap(). */
bool reaper_run(struct reaper *reaper, size_t limit);
