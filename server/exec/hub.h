/* Where the threads meet, apart from the map: who is subscribed, who is blocked, and how to reach
 * each loop. A worker takes no lock here, so one that is preempted holds nobody up. */
#pragma once

#include "server/exec/channels.h"
#include "server/exec/commit_stream.h"
#include "server/exec/inbox.h"
#include "server/exec/waiters.h"

struct hub {
    _Atomic uint32_t screens;    /* see screens.h */
    _Atomic uint32_t conditions; /* see commands/conditions.h; set and cleared with |= and &= */
    _Atomic bool has_log_failed; /* so a record that is not safe may stay so for long */
    _Atomic uint64_t flushes;    /* FLUSHALLs that have committed */
    struct commit_stream *stream;
    struct channels channels;
    struct waiters waiters;
    size_t loop_count;
    struct inbox *inboxes[];
};

struct hub *hub_create(const struct stm_map *map, size_t most_loops);

/* Adds a loop, before any starts, and returns its number. */
size_t hub_join(struct hub *hub, struct inbox *inbox);

/* From any thread, when parked requests and held replies may be able to go on. */
void hub_ask_all_to_retry(const struct hub *hub);

/* Nobody may be subscribed or blocked. */
void hub_destroy(struct hub *hub);
