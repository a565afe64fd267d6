/* A stream's consumer groups, their consumers, and the entries that await acknowledgement.
 *
 * Trees do not nest, so all the groups share five. Groups and consumers have serial numbers, which
 * are never reused, and what belongs to one of them is a run of records:
 *
 *     tree                    key     name            value
 *     STREAM_GROUPS           0       group's name    struct group_state
 *     STREAM_CONSUMERS        group   consumer's name struct consumer_state
 *     STREAM_CONSUMER_NAMES   group   consumer        its name
 *     STREAM_PENDING          group   ID              struct delivery
 *     STREAM_HOLDINGS         group   consumer, ID
 *
 * 1. Each pending entry has exactly one holding: that of its delivery's consumer, who exists.
 * 2. The structs here are copies. A change counts once it is saved, and the name of what is saved
 *    must not have been read from the stream.
 */
#pragma once

#include "server/values/stream/stream.h"

enum {
    ENTRIES_READ_UNKNOWN = -1,
    NEVER_ACTIVE = -1,
    ANY_CONSUMER = 0, /* no serial number */
};

struct group {
    struct slice name;
    struct group_state {
        uint64_t serial;
        struct stream_id last_delivered;
        int64_t entries_read;
    } state;
};

struct consumer {
    struct slice name;
    struct consumer_state {
        uint64_t serial;
        int64_t seen_ms;   /* when it last tried to read or claim */
        int64_t active_ms; /* when it last got something */
    } state;
};

struct pending {
    struct stream_id id;
    struct delivery {
        uint64_t consumer;
        int64_t time_ms;
        uint64_t count;
    } delivery;
};

/* Visits groups or consumers in the order of their names, or pending entries in that of IDs. An
 * edit of what it visits ends its validity. */
struct group_walk {
    size_t left;
    struct tree_cursor cursor;
    const struct stream *stream;
};

static inline void group_walk_limit(struct group_walk *walk, size_t limit) {
    if (walk->left > limit)
        walk->left = limit;
}

/* ---- Groups ---- */

bool group_find(const struct stream *stream, struct slice name, struct group *group);
void group_walk_start(struct group_walk *walk, const struct stream *stream);
bool group_walk_next(struct group_walk *walk, struct group *group);

/* One with no serial number is new, and is given one. */
void group_save(struct stream *stream, struct group *group);
void group_destroy(struct stream *stream, const struct group *group);

/* ---- Consumers ---- */

bool consumer_find(const struct stream *stream, const struct group *group, struct slice name,
                   struct consumer *consumer);
struct slice consumer_name(const struct stream *stream, const struct group *group, uint64_t serial);
void consumer_walk_start(struct group_walk *walk, const struct stream *stream,
                         const struct group *group);
bool consumer_walk_next(struct group_walk *walk, struct consumer *consumer);

/* As for a group. */
void consumer_save(struct stream *stream, const struct group *group, struct consumer *consumer);

/* Its pending entries go too. Returns how many there were. */
size_t consumer_destroy(struct stream *stream, const struct group *group,
                        const struct consumer *consumer);

/* ---- Pending entries ---- */

bool pending_find(const struct stream *stream, const struct group *group, struct stream_id id,
                  struct pending *pending);

/* `consumer` is a serial number, or ANY_CONSUMER. A walk of one consumer's entries outlasts saves
 * that leave them with that consumer. */
void pending_walk_start(struct group_walk *walk, const struct stream *stream,
                        const struct group *group, uint64_t consumer, struct stream_range range);
bool pending_walk_next(struct group_walk *walk, struct pending *pending);
size_t pending_count(const struct stream *stream, const struct group *group, uint64_t consumer);

/* The lowest and the highest ID. The group must have a pending entry. */
struct stream_range pending_bounds(const struct stream *stream, const struct group *group);

/* Takes the entry from the consumer who had it, if that is another. */
void pending_save(struct stream *stream, const struct group *group, const struct pending *pending);
void pending_remove(struct stream *stream, const struct group *group,
                    const struct pending *pending);
