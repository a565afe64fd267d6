#include "server/commands/events.h"

#include "server/commands/record.h"
#include "server/values/value.h"

__attribute__((noinline)) void events_stage(struct effects *effects, const char *name,
                                            const struct stm_key *key) {
    uint64_t setting = (uint64_t)config_value(&effects->config->notify_events);
    if (setting & (EVENT_BY_KEY | EVENT_BY_NAME))
        effects_add(&effects->staged,
                    &(struct effect){EFFECT_EVENT, key->db, setting, key->name, slice_of(name)});
}

void events_note_creating(struct effects *effects, const struct stm_key *key) {
    events_stage(effects, "new", key);
}

/* XREADGROUP must not go on waiting for a stream that has gone. */
void events_note_ended(struct effects *effects, const struct stm_key *key, uint8_t kind,
                       bool has_expired) {
    if (has_expired)
        record_deletion(effects, key);
    if (has_expired && events_are_on(effects->config, EVENT_EXPIRED))
        events_stage(effects, "expired", key);
    if (kind == KIND_STREAM && effects_may_have_waiters(effects))
        effects_add(&effects->staged,
                    &(struct effect){EFFECT_KEY_READY, key->db, key->hash, key->name});
}
