/* Where a primary's timeline comes from: it turns the commit stream into Redis's replication
 * stream. While it is off, replication costs a write nothing.
 *
 * Starting, stopping and silencing need the node's `turn`. */
#pragma once

#include "server/exec/hub.h"
#include "server/replication/timeline.h"

struct source {
    struct stm_map *map;
    struct commit_stream *stream;
    struct timeline *timeline;
    _Atomic bool is_on;
    _Atomic bool is_silent;     /* it adds nothing but commits, so that the end holds still */
    _Atomic int64_t writes_end; /* in the timeline, of the last commit */

    /* A reader that is to start after the record of that number. */
    pthread_mutex_t mark_mutex;
    _Atomic uint64_t mark;
    struct timeline_reader *marked;

    /* Under the stream's mutex. */
    struct buffer pending;
    uint32_t db; /* that the timeline has selected */
};

void source_init(struct source *source, struct stm_map *map, struct commit_stream *stream,
                 struct timeline *timeline);

/* The timeline must be kept. Stopping returns the database that it has selected. */
void source_start(struct source *source);
uint32_t source_stop(struct source *source);

/* Both do nothing while it is off or silent. */
void source_ping(struct source *source);
void source_ask_for_acks(struct source *source);

/* For a loop. Returns false where that would have to wait. */
bool source_try_to_ask_for_acks(struct source *source);

/* Waits until the commits so far are in the timeline. Returns false if the bell is cancelled. */
bool source_drain(struct source *source, struct bell *bell);

/* Attaches a reader where a snapshot is. Claim first; mark as the snapshot opens, under every
 * stripe; and then settle, which waits as draining does, and returns whether it is attached. */
void source_claim(struct source *source);
void source_mark(struct source *source, struct timeline_reader *reader);
bool source_settle(struct source *source, struct timeline_reader *reader);
