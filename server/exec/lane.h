/* A queue of records from one committing thread to whoever is pumping the commit stream. Neither
 * side ever waits for the other, so a worker that is preempted in the middle holds nobody up. */
#pragma once

#include <stdalign.h>

#include "base/mem.h"
#include "server/exec/commit_stream.h"

enum {
    LANE_CHUNK_BYTES = 64 * 1024
};

struct lane_chunk {
    struct lane_chunk *_Atomic next; /* once it is set, `published` is final */
    _Atomic size_t published;
    size_t capacity;
    char bytes[]; /* each record is followed by its commands, padded to its own alignment */
};

struct lane {
    struct lane *next; /* in the stream's list, which only grows */
    _Atomic bool is_taken;

    /* The writer's. */
    struct lane_chunk *newest;
    size_t written;

    /* The reader's. */
    alignas(CACHE_LINE_BYTES) struct lane_chunk *oldest;
    size_t read;
    size_t readable; /* of `oldest`, as last seen */
    struct lane *next_busy;
};

struct lane *lane_create(void);
void lane_destroy(struct lane *lane);

static inline size_t lane_record_bytes(size_t command_bytes) {
    size_t unit = alignof(struct commit_record);
    return sizeof(struct commit_record) + (command_bytes + unit - 1) / unit * unit;
}

void lane_grow(struct lane *lane, size_t bytes);

/* Room for a record that is followed by at most that many bytes of commands. */
static inline struct commit_record *lane_reserve(struct lane *lane, size_t command_bytes) {
    size_t bytes = lane_record_bytes(command_bytes);
    if (__builtin_expect(lane->newest->capacity - lane->written < bytes, 0))
        lane_grow(lane, bytes);
    return (struct commit_record *)(lane->newest->bytes + lane->written);
}

/* Release pairs with lane_look_further(). A large chunk is left at once, so that it is freed as
 * soon as it has been read. */
static inline void lane_publish(struct lane *lane, const struct commit_record *record) {
    lane->written += lane_record_bytes(record->commands.len);
    atomic_store_explicit(&lane->newest->published, lane->written, memory_order_release);
    if (__builtin_expect(lane->newest->capacity > LANE_CHUNK_BYTES, 0))
        lane_grow(lane, 0);
}

bool lane_look_further(struct lane *lane);

/* The oldest record, or NULL. It is valid until the next call after lane_pop(). */
static inline const struct commit_record *lane_peek(struct lane *lane) {
    if (lane->read == lane->readable && !lane_look_further(lane))
        return NULL;
    return (const struct commit_record *)(lane->oldest->bytes + lane->read);
}

static inline void lane_pop(struct lane *lane, const struct commit_record *record) {
    lane->read += lane_record_bytes(record->commands.len);
}
