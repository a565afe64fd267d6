#include "server/exec/reaper.h"

#include "server/commands/events.h"

/* Each key is a commit of its own. */
static void on_ended(void *context, const struct stm_key *key, uint8_t kind, bool has_expired) {
    struct outbox *outbox = context;
    events_note_ended(&outbox->effects, key, kind, has_expired);
    if (outbox->effects.staged.len)
        outbox_commit(outbox, NULL);
}

void reaper_init(struct reaper *reaper, struct stm_map *map, struct hub *hub,
                 const struct config *config) {
    outbox_init(&reaper->outbox, hub, config);
    reaper->engine = stm_thread_create(map, STM_WORKER, NULL, NULL);
    stm_thread_observe(reaper->engine,
                       (struct stm_observer){.ended = on_ended, .context = &reaper->outbox});
}

void reaper_free(struct reaper *reaper) {
    stm_thread_destroy(reaper->engine);
    outbox_free(&reaper->outbox);
}

bool reaper_run(struct reaper *reaper, size_t limit) {
    bool has_more = stm_reap(reaper->engine, limit);
    outbox_forward_ready(&reaper->outbox);
    outbox_ring(&reaper->outbox);
    return has_more;
}
