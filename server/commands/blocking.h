/* How a handler waits for a key, and wakes those who do.
 *
 * A blocking handler that finds nothing calls call_block() and writes no reply. The same request is
 * run again whenever one of the keys may be ready, and then either replies or blocks again.
 */
#pragma once

#include "server/commands/call.h"
#include "server/values/value.h"

struct wait {
    size_t first_key; /* the index of an argument; the other keys follow it */
    size_t key_count;
    enum value_type type; /* a key of any other type does not wake it */
    int64_t timeout_ms;   /* 0 for none; only the first call's counts */
    struct slice state;   /* copied, and given back as the call's `wait_state` */
};

/* Both write Redis's error as the reply if they return false. Seconds may have a fraction. */
bool argument_timeout_seconds(struct call *call, size_t index, int64_t *timeout_ms);
bool argument_timeout_milliseconds(struct call *call, size_t index, int64_t *timeout_ms);

/* Returns false where a command may not wait, as in a block: the handler must then reply. */
bool call_block(struct call *call, const struct wait *wait);

/* Says that the key has gained something that a waiter could take, or lost something that a waiter
 * depends on. */
void call_signal_ready(struct call *call, const struct stm_key *key);

/* The same, for every key of a database. */
void call_signal_database(struct call *call, uint32_t db);
