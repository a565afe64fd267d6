/* The channels and patterns that have subscribers.
 *
 * 1. Only loops change the table, and they take the mutex to do so.
 * 2. Any thread reads it without a lock, between channels_enter() and channels_leave(). A channel
 *    that is removed keeps its links, and is freed once a moment has passed with no reader.
 * 3. Each loop has its own list of a channel's subscriptions, which no other thread touches.
 */
#pragma once

#include <pthread.h>
#include <stdalign.h>
#include <stdatomic.h>

#include "base/list.h"
#include "base/mem.h"
#include "stm/stm.h"

enum channel_kind {
    CHANNEL_PLAIN,
    CHANNEL_PATTERN,
    CHANNEL_SHARD,
    CHANNEL_KINDS,
};

enum channel_chain {
    CHAIN_OF_BUCKET,
    CHAIN_OF_KIND,
    CHANNEL_CHAINS,
};

struct channel {
    struct channel *_Atomic next[CHANNEL_CHAINS];
    struct channel *_Atomic *pointed_from[CHANNEL_CHAINS];
    struct channel *next_removed;
    enum channel_kind kind;
    struct slice name;
    _Atomic size_t subscribers;
    struct link subscriptions[]; /* by loop */
};

struct channels {
    const struct stm_map *map; /* for its keyed hash */
    size_t loop_count;
    struct channel *_Atomic *buckets;
    struct channel *_Atomic newest[CHANNEL_KINDS];
    _Atomic size_t counts[CHANNEL_KINDS];

    alignas(CACHE_LINE_BYTES) _Atomic size_t readers;
    pthread_mutex_t mutex;
    struct channel *removed;
};

void channels_init(struct channels *channels, const struct stm_map *map, size_t loop_count);
void channels_free(struct channels *channels);

/* Counts one more subscriber, or one fewer. A channel stays valid while it has any. */
struct channel *channels_join(struct channels *channels, enum channel_kind kind, struct slice name);
void channels_quit(struct channels *channels, struct channel *channel);

static inline void channels_enter(struct channels *channels) {
    atomic_fetch_add(&channels->readers, 1);
}

static inline void channels_leave(struct channels *channels) {
    atomic_fetch_sub(&channels->readers, 1);
}

/* For a reader. NULL if it has no subscribers. */
struct channel *channels_find(const struct channels *channels, enum channel_kind kind,
                              struct slice name);

/* How many copies of a message would be delivered now. `kind` is not CHANNEL_PATTERN. */
size_t channels_audience(struct channels *channels, enum channel_kind kind, struct slice name);
