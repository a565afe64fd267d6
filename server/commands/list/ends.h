/* What pushes, pops and moves share. */
#pragma once

#include "server/commands/blocking.h"
#include "server/commands/list/access.h"

/* Key flags. */
enum {
    PUSHED = KEY_RW | KEY_INSERT,
    POPPED = KEY_RW | KEY_ACCESS | KEY_DELETE,
};

/* A client waits only for a list that is absent, so only a new one can wake it. */
static inline void announce_push(struct call *call, const struct list *list, enum list_end end,
                                 bool is_new) {
    if (is_new)
        call_signal_ready(call, &list->key);
    call_notify(call, EVENT_LIST, end == LIST_LEFT ? "lpush" : "rpush", &list->key);
}

static inline void announce_pop(struct call *call, const struct list *list, enum list_end end,
                                bool is_emptied) {
    notify_removal(call, EVENT_LIST, end == LIST_LEFT ? "lpop" : "rpop", &list->key, is_emptied);
}
