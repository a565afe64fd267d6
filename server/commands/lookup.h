/* How a handler reads a key, so that idle times and INFO's hits and misses move as in Redis. */
#pragma once

#include "server/commands/events.h"
#include "server/commands/reply.h"
#include "server/values/value.h"
#include "stm/eviction.h"

enum lookup_purpose {
    LOOKUP_TO_READ,    /* a hit or a miss, and a use of the key */
    LOOKUP_TO_WRITE,   /* only a use */
    LOOKUP_TO_INSPECT, /* only a hit or a miss */
    LOOKUP_QUIETLY,    /* the same, and a miss raises no event */
};

/* NULL if the key is absent. The entry is valid until the key is next written. */
static inline const struct stm_entry *lookup_any(struct call *call, const struct stm_key *key,
                                                 enum lookup_purpose purpose) {
    const struct stm_entry *entry = stm_read(call->txn, key);
    if (purpose != LOOKUP_TO_WRITE) {
        call->hits += entry != NULL;
        call->misses += entry == NULL;
        if (entry == NULL && purpose != LOOKUP_QUIETLY)
            call_notify(call, EVENT_MISS, "keymiss", key);
    }
    if (entry && (purpose == LOOKUP_TO_READ || purpose == LOOKUP_TO_WRITE) && !call->is_no_touch)
        stm_note_use(call->txn, entry);
    return entry;
}

/* The same, but if the key holds another type it replies WRONGTYPE and returns false. */
static inline bool lookup_typed(struct call *call, const struct stm_key *key,
                                enum lookup_purpose purpose, enum value_type type,
                                const struct stm_entry **entry) {
    *entry = lookup_any(call, key, purpose);
    if (*entry == NULL || value_type_of(*entry) == type)
        return true;
    reply_wrong_type(call);
    return false;
}
