/* What the files of hash commands share. */
#pragma once

#include "server/commands/collection.h"
#include "server/commands/lookup.h"
#include "server/values/hash/hash.h"

extern const struct command hash_reads_family[];
extern const struct command hash_writes_family[];
extern const struct command hash_expiry_family[];

/* Opens the command's key, or replies WRONGTYPE and returns false. */
static inline bool lookup_hash(struct call *call, enum lookup_purpose purpose, struct hash *hash) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    if (!lookup_typed(call, &key, purpose, TYPE_HASH, &entry))
        return false;
    hash_open(hash, call->txn, &key, entry);
    return true;
}

static inline void notify_fields_deleted(struct call *call, const struct hash *hash) {
    notify_removal(call, EVENT_HASH, "hdel", &hash->key, hash->entry == NULL);
}
