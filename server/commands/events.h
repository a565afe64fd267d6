/* Keyspace notifications, as a handler raises them. */
#pragma once

#include "server/commands/call.h"
#include "server/config/event_classes.h"

__attribute__((cold)) void events_stage(struct effects *effects, const char *name,
                                        const struct stm_key *key);

static inline bool events_are_on(const struct config *config, enum event_class class) {
    return __builtin_expect(config_value(&config->notify_events) & class, 0);
}

/* Subscribers hear of it once the call has committed. */
static inline void call_notify(struct call *call, enum event_class class, const char *name,
                               const struct stm_key *key) {
    if (events_are_on(call->config, class))
        events_stage(call->effects, name, key);
}

/* What an stm_observer's two reports lead to. The first is wanted only if EVENT_NEW is on. */
void events_note_creating(struct effects *effects, const struct stm_key *key);
void events_note_ended(struct effects *effects, const struct stm_key *key, uint8_t kind,
                       bool has_expired);
