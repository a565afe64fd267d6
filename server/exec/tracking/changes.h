/* News of changed keys, from whichever thread commits to the loops whose clients may care.
 *
 * The engine reports each change under the key's lock, whatever made it. So a loop that shows an
 * interest in a key before reading it hears of every change that the read did not see. */
#pragma once

#include "server/exec/inbox.h"
#include "server/exec/tracking/table.h"
#include "stm/stm.h"

struct hub;

/* What a loop wants to hear of. Once it is in the loop's inbox, it stays until the server stops. */
struct interest {
    struct tracked_table table;
    _Atomic size_t tracker_count; /* with any, it hears of flushes */
    _Atomic size_t in_every_key;  /* a count of reasons */
    _Atomic size_t unread_bytes;
    _Atomic bool has_missed_news; /* it was too far behind, so any key may have changed */
};

struct change {
    struct mail mail;
    uint64_t writer; /* a client's id, or 0 */
    bool is_of_every_key;
    uint64_t hash;
    struct slice name;
};

/* The client whose request a loop is running, if it is one that may not want to hear of its own
 * writes; otherwise 0. */
extern _Thread_local uint64_t changes_writer;

/* Changes are reported while the sum of `n` over all calls is not 0. */
void changes_want(struct hub *hub, struct stm_map *map, int n);

/* Calls `hear` for each change that has been posted to the inbox. */
void changes_receive(struct inbox *inbox, void (*hear)(void *context, const struct change *change),
                     void *context);
