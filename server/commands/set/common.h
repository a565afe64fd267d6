/* What the files of set commands share. */
#pragma once

#include "server/commands/collection.h"
#include "server/commands/lookup.h"
#include "server/values/set/set.h"

extern const struct command set_members_family[];
extern const struct command set_random_family[];
extern const struct command set_algebra_family[];

/* Opens the key at argument `index`, or replies WRONGTYPE and returns false. */
static inline bool lookup_set(struct call *call, size_t index, enum lookup_purpose purpose,
                              struct set *set) {
    set->txn = call->txn;
    set->key = call_key(call, index);
    return lookup_typed(call, &set->key, purpose, TYPE_SET, &set->entry);
}

static inline struct set_limits configured_set_limits(const struct call *call) {
    return (struct set_limits){(size_t)config_value(&call->config->set_max_intset_entries),
                               (size_t)config_value(&call->config->set_max_listpack_entries),
                               (size_t)config_value(&call->config->set_max_listpack_value)};
}

void reply_set(struct call *call, const struct stm_entry *entry);

static inline void notify_set_shrank(struct call *call, const struct set *set, const char *event) {
    notify_removal(call, EVENT_SET, event, &set->key, set->entry == NULL);
}
