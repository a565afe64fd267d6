#include "server/commands/events.h"

#include "server/commands/effects.h"

void events_stage(struct call *call, enum event_class class, const char *name,
                  const struct stm_key *key) {
    effects_add(call->effects,
                &(struct effect){EFFECT_EVENT, key->db, class, key->name, slice_of(name)});
}
