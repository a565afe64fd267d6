#include "server/exec/channels.h"

#include <sys/mman.h>

#include "base/glob.h"

/* The table never grows, which is what lets readers go without a lock. Pages of it that are never
 * used cost nothing, and a million channels make chains of four. */
enum {
    BUCKETS = 1 << 18,
    TABLE_BYTES = BUCKETS * sizeof(struct channel *),
};

void channels_init(struct channels *channels, const struct stm_map *map, size_t loop_count) {
    *channels = (struct channels){map, loop_count, mem_map_pages(TABLE_BYTES),
                                  .mutex = PTHREAD_MUTEX_INITIALIZER};
}

static void free_removed(struct channels *channels) {
    while (channels->removed) {
        struct channel *channel = channels->removed;
        channels->removed = channel->next_removed;
        free(channel);
    }
}

void channels_free(struct channels *channels) {
    free_removed(channels);
    munmap(channels->buckets, TABLE_BYTES);
}

static struct channel *_Atomic *bucket_of(const struct channels *channels, struct slice name) {
    return &channels->buckets[stm_hash(channels->map, name) % BUCKETS];
}

struct channel *channels_find(const struct channels *channels, enum channel_kind kind,
                              struct slice name) {
    struct channel *channel = *bucket_of(channels, name);
    while (channel && (channel->kind != kind || !slice_equal(channel->name, name)))
        channel = channel->next[CHAIN_OF_BUCKET];
    return channel;
}

static void chain_add(struct channel *_Atomic *head, struct channel *channel,
                      enum channel_chain chain) {
    struct channel *next = *head;
    channel->next[chain] = next;
    channel->pointed_from[chain] = head;
    if (next)
        next->pointed_from[chain] = &channel->next[chain];
    *head = channel;
}

static void chain_remove(struct channel *channel, enum channel_chain chain) {
    struct channel *next = channel->next[chain];
    if (next)
        next->pointed_from[chain] = channel->pointed_from[chain];
    *channel->pointed_from[chain] = next;
}

static struct channel *add(struct channels *channels, enum channel_kind kind, struct slice name) {
    size_t size = sizeof(struct channel) + channels->loop_count * sizeof(struct link);
    struct channel *channel = mem_alloc_zeroed(1, size + name.len);
    channel->kind = kind;
    channel->name = (struct slice){memcpy((char *)channel + size, name.data, name.len), name.len};
    for (size_t loop = 0; loop < channels->loop_count; loop++)
        list_init(&channel->subscriptions[loop]);
    chain_add(bucket_of(channels, name), channel, CHAIN_OF_BUCKET);
    chain_add(&channels->newest[kind], channel, CHAIN_OF_KIND);
    channels->counts[kind]++;
    return channel;
}

struct channel *channels_join(struct channels *channels, enum channel_kind kind,
                              struct slice name) {
    pthread_mutex_lock(&channels->mutex);
    struct channel *channel = channels_find(channels, kind, name);
    if (channel == NULL)
        channel = add(channels, kind, name);
    channel->subscribers++;
    pthread_mutex_unlock(&channels->mutex);
    return channel;
}

void channels_quit(struct channels *channels, struct channel *channel) {
    pthread_mutex_lock(&channels->mutex);
    if (--channel->subscribers == 0) {
        chain_remove(channel, CHAIN_OF_BUCKET);
        chain_remove(channel, CHAIN_OF_KIND);
        channels->counts[channel->kind]--;
        channel->next_removed = channels->removed;
        channels->removed = channel;
    }
    if (channels->readers == 0)
        free_removed(channels);
    pthread_mutex_unlock(&channels->mutex);
}

size_t channels_audience(struct channels *channels, enum channel_kind kind, struct slice name) {
    channels_enter(channels);
    const struct channel *channel = channels_find(channels, kind, name);
    size_t audience = channel ? channel->subscribers : 0;
    const struct channel *pattern =
        kind == CHANNEL_PLAIN ? channels->newest[CHANNEL_PATTERN] : NULL;
    for (; pattern; pattern = pattern->next[CHAIN_OF_KIND]) {
        if (glob_match(pattern->name, name, false))
            audience += pattern->subscribers;
    }
    channels_leave(channels);
    return audience;
}
