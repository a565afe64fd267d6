/* A stream: its entries, and the object that holds them and its groups (see group.h).
 *
 * 1. It is a fixed number of trees, however many groups it has, so a copy costs O(1).
 * 2. An edit of the entries ends the validity of readers and of the entries read. An edit of the
 *    groups does not.
 */
#pragma once

#include "server/values/stream/chunk.h"
#include "stm/stm.h"

enum stream_tree {
    STREAM_CHUNKS,
    STREAM_GROUPS,

    /* In these, a record's key is its group's serial number. */
    STREAM_CONSUMERS,
    STREAM_CONSUMER_NAMES,
    STREAM_PENDING,
    STREAM_HOLDINGS,
    STREAM_TREES,
};

struct stream {
    struct stm_object object;
    uint64_t length;
    uint64_t entries_added;
    struct stream_id last_id; /* the next must be above it; its entry may be gone */
    struct stream_id max_deleted_id;
    uint64_t last_serial; /* given to a group or a consumer */
    struct tree trees[STREAM_TREES];
};

/* It holds nothing that needs freeing. Its type's `copy` makes one that can be filled. */
struct stream stream_empty(void);

/* Gives the key an empty stream, and returns the key's entry. */
const struct stm_entry *stream_create(struct stm_txn *txn, const struct stm_key *key);

/* ---- Reading ---- */

struct stream_range {
    struct stream_id first;
    struct stream_id last;
};

#define STREAM_EVERYTHING ((struct stream_range){STREAM_ID_MIN, STREAM_ID_MAX})

enum stream_direction {
    STREAM_FORWARD,
    STREAM_BACKWARD,
};

struct stream_reader {
    struct stream_range range;
    enum stream_direction direction;
    struct tree_cursor cursor; /* beyond `chunk` */
    struct chunk chunk;
    size_t offset;
};

void stream_reader_start(struct stream_reader *reader, const struct stream *stream,
                         struct stream_range range, enum stream_direction direction);

/* Gives live entries only. Returns false at the end of the range. */
bool stream_reader_next(struct stream_reader *reader, struct stream_entry *entry);

bool stream_find(const struct stream *stream, struct stream_id id, struct stream_entry *entry);

/* The first entry that a reader in that direction would give. Returns false if there is none. */
bool stream_edge(const struct stream *stream, enum stream_direction direction,
                 struct stream_entry *entry);

/* The same entry's ID, or 0-0. */
struct stream_id stream_edge_id(const struct stream *stream, enum stream_direction direction);

/* ---- Editing ---- */

/* The ID must be above `last_id`. */
void stream_append(struct stream *stream, const struct stream_addition *addition,
                   struct chunk_limits limits);

/* As chunk_draft_finish(). */
bool stream_append_chunk(struct stream *stream, struct chunk_draft *draft);

/* The entry was read from this version, or from one that this is an unedited copy of. */
void stream_delete(struct stream *stream, const struct stream_entry *entry);

/* An entry is too old if it breaks either bound. */
struct stream_trim {
    uint64_t max_length;
    struct stream_id min_id;
    bool whole_chunks_only;
    uint64_t max_removed;
};

/* How many of the oldest entries the trim removes. */
uint64_t stream_count_excess(const struct stream *stream, const struct stream_trim *trim);
void stream_delete_oldest(struct stream *stream, uint64_t count);
