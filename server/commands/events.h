/* Keyspace notifications, as a handler raises them. */
#pragma once

#include "server/commands/call.h"
#include "server/config/event_classes.h"

__attribute__((cold)) void events_stage(struct call *call, enum event_class class, const char *name,
                                        const struct stm_key *key);

static inline bool events_are_on(const struct call *call, uint32_t classes) {
    return config_value(&call->config->notify_events) & classes;
}

/* Subscribers hear of it once the call has committed. */
static inline void call_notify(struct call *call, enum event_class class, const char *name,
                               const struct stm_key *key) {
    if (events_are_on(call, class))
        events_stage(call, class, name, key);
}
