/* What the commands of lists, hashes, sets, sorted sets and streams share. */
#pragma once

#include "server/commands/argument.h"
#include "server/commands/events.h"
#include "server/values/pack.h"

static inline void write_element(struct resp_writer *out, struct pack_element element) {
    char digits[NUMBER_MAX_CHARS];
    resp_bulk(out, pack_text(element, digits));
}

/* The count of "key [count]", which is 1 if it is left out. Writes Redis's error if it is bad. */
static inline bool argument_pop_count(struct call *call, int64_t *count) {
    *count = 1;
    return call_argc(call) == 2 ||
           argument_in_range(call, 2, 0, INT64_MAX, "ERR value is out of range, must be positive",
                             count);
}

/* Raises `event`, and then "del" if the key has gone with its last element. */
static inline void notify_removal(struct call *call, enum event_class class, const char *event,
                                  const struct stm_key *key, bool is_emptied) {
    call_notify(call, class, event, key);
    if (is_emptied)
        call_notify(call, EVENT_GENERIC, "del", key);
}
