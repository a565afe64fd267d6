/* The replication stream as bytes: its names, its length, and the recent part of it.
 *
 * 1. A name and an offset stand for one state of the data, on every server that has them.
 * 2. It is appended to in whole commits, so its end is never inside one.
 * 3. All readers share one copy. It keeps the backlog, and whatever a reader has yet to take.
 *
 * Any thread may call anything here. The mutex is a leaf.
 */
#pragma once

#include <pthread.h>

#include "base/list.h"
#include "server/config/config.h"
#include "server/host/bell.h"

enum {
    TIMELINE_ID_CHARS = 40
};

struct timeline_id {
    char text[TIMELINE_ID_CHARS + 1];
};

struct timeline_id timeline_id_random(void);
bool timeline_id_parse(struct slice text, struct timeline_id *id);

struct timeline_state {
    struct timeline_id id;
    struct timeline_id former_id; /* which it had up to `former_end`; all zeros if none */
    int64_t former_end;           /* -1 if none */
    int64_t start;                /* of what is kept */
    int64_t end;
    bool is_kept; /* if not, writes go unrecorded, and the name stands for nothing */
};

struct timeline {
    pthread_mutex_t mutex;
    const struct config *config;
    struct timeline_state state;
    int64_t field_deadlines_end; /* no later bytes give a hash's field a deadline */
    struct timeline_chunk *oldest;
    struct timeline_chunk *newest;
    struct timeline_chunk *spare;
    uint64_t era; /* rises when the bytes so far become void */
    struct link readers;
};

/* Its owner sets `bell` and `knows_field_deadlines`, and zeroes the rest. */
struct timeline_reader {
    struct bell *bell; /* rung when there is more, after timeline_peek() found none */
    bool knows_field_deadlines;
    _Atomic int64_t offset;
    struct timeline_chunk *_Atomic chunk; /* NULL while it is not attached */
    struct timeline_id id;                /* when it was attached */
    bool is_waiting;
    struct link link;
};

void timeline_init(struct timeline *timeline, const struct config *config);
void timeline_free(struct timeline *timeline);

struct timeline_state timeline_state(struct timeline *timeline);

/* Both void what there was. The first starts keeping bytes, and the second stops. */
void timeline_restart(struct timeline *timeline, struct timeline_id id, int64_t offset);
void timeline_forget(struct timeline *timeline);

/* The same stream goes on under another name. */
void timeline_rename(struct timeline *timeline, struct timeline_id id);

/* Does nothing unless it is kept. Returns the new end. */
int64_t timeline_append(struct timeline *timeline, struct slice bytes);

/* ---- Reading ---- */

void timeline_attach_at_end(struct timeline *timeline, struct timeline_reader *reader);

/* Returns false if it does not have what follows that point. */
bool timeline_attach_at(struct timeline *timeline, struct timeline_reader *reader,
                        struct timeline_id id, int64_t offset);

/* Accepts one that is not attached. */
void timeline_detach(struct timeline *timeline, struct timeline_reader *reader);

enum timeline_finding {
    TIMELINE_GOES_ON,
    TIMELINE_VOID,
    TIMELINE_HAS_FIELD_DEADLINES, /* and the reader does not know them */
};

/* Moves the reader past `taken` bytes, and gives the next, perhaps none. They stay where they are
 * until its next call. */
enum timeline_finding timeline_peek(struct timeline *timeline, struct timeline_reader *reader,
                                    size_t taken, struct slice *bytes);
