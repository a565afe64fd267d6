/* What the files of hash commands share. */
#pragma once

#include "server/commands/collection.h"
#include "server/commands/lookup.h"
#include "server/commands/record.h"
#include "server/values/hash/hash.h"

extern const struct command hash_reads_family[];
extern const struct command hash_writes_family[];
extern const struct command hash_expiry_family[];

/* A hash's `purging`. Its context is the call. */
void record_purged_field(void *context, struct pack_element name);

/* Opens the command's key, or replies WRONGTYPE and returns false. */
static inline bool lookup_hash(struct call *call, enum lookup_purpose purpose, struct hash *hash) {
    struct stm_key key = call_key(call, 1);
    const struct stm_entry *entry;
    if (!lookup_typed(call, &key, purpose, TYPE_HASH, &entry))
        return false;
    hash_open(hash, call->txn, &key, entry);
    if (purpose == LOOKUP_TO_WRITE && record_is_on()) {
        hash->purging = record_purged_field;
        hash->context = call;
    }
    return true;
}

/* A replay may still hold fields that have expired here, and they would keep the key alive. Returns
 * whether the hash has gone, in which case there is no more to record. */
static inline bool record_if_emptied(struct call *call, const struct hash *hash) {
    if (hash->entry == NULL)
        RECORD(call, slice_of("DEL"), hash->key.name);
    return hash->entry == NULL;
}

static inline void notify_fields_deleted(struct call *call, const struct hash *hash) {
    notify_removal(call, EVENT_HASH, "hdel", &hash->key, hash->entry == NULL);
}
