/* A chunk: a run of a stream's entries, as the value of one record of a tree.
 *
 *     chunk   header | field names | entries
 *     entry   flags and field count | ms | seq | strings | the length of all that
 *
 * 1. The record's key and name are the chunk's base: the ID of the first entry ever put in it.
 *    An entry's ms is relative to the base's, and so is its seq if the two ms are equal.
 * 2. The names are the first entry's, or a loaded node's. An entry that shares them has only its
 *    values as strings.
 * 3. A deleted entry is only marked. At least one entry is live, and the live ones ascend.
 * 4. An entry's three numbers are varints. All else after the header is a pack's elements.
 */
#pragma once

#include "base/buffer.h"
#include "server/values/stream/id.h"
#include "server/values/tree.h"

struct chunk_header {
    uint32_t live;
    uint32_t deleted;
    uint32_t first_live; /* an offset in the chunk */
    uint32_t name_count;

    /* The bytes of Redis's node with these entries, but for its two counts. Chunks end where
     * those nodes do, because approximate trimming shows clients where that is. */
    uint32_t weight;
};

struct chunk {
    struct chunk_header header;
    struct stream_id base;
    struct slice bytes;
};

/* One that has been read. It points into its chunk. */
struct stream_entry {
    struct stream_id id;
    size_t field_count;
    const char *shared_names; /* NULL if each value follows its own name */
    const char *strings;
    uint32_t offset; /* in the chunk */
    bool is_deleted;
};

/* Takes the next of the entry's fields. */
static inline void stream_entry_take(struct stream_entry *entry, struct pack_element *name,
                                     struct pack_element *value) {
    const char **names = entry->shared_names ? &entry->shared_names : &entry->strings;
    *names = pack_read(*names, name);
    entry->strings = pack_read(entry->strings, value);
}

/* One on its way in. */
struct stream_addition {
    struct stream_id id;
    const struct slice *strings; /* names and values in turn */
    size_t string_count;
    size_t string_bytes; /* their total length */
};

/* The stream-node-max settings. 0 is no limit. */
struct chunk_limits {
    size_t entries;
    size_t bytes;
};

enum {
    CHUNK_MAX_BYTES = 1 << 30 /* whatever the settings; one entry may add as much again */
};

struct chunk chunk_open(const struct tree_record *record);

/* Each reads the entry on its side of `*offset`, live or not, and steps over it. */
void chunk_next(const struct chunk *chunk, size_t *offset, struct stream_entry *entry);
void chunk_prev(const struct chunk *chunk, size_t *offset, struct stream_entry *entry);

/* Of its first live entry. It takes the same time however many fields that has. */
struct stream_id chunk_first_id(const struct chunk *chunk);

/* Goes in front of the last chunk whose base is at most `id`, or to the start if there is none. */
void chunk_locate(const struct tree *chunks, struct stream_id id, struct tree_cursor *cursor);

/* To the last chunk, or to a new one if that is full. The ID is above every live one. */
void chunk_append(struct tree *chunks, const struct stream_addition *addition,
                  struct chunk_limits limits);

/* In the chunk after the cursor, deletes `count` live entries from `offset` on. The chunk goes
 * with its last. */
void chunk_delete(struct tree *chunks, struct tree_cursor *cursor, size_t offset, size_t count);

/* ---- Making a whole chunk, with no search and no comparison of names ---- */

/* Zero it. It may be used for one chunk after another; then free `bytes`. */
struct chunk_draft {
    struct buffer bytes;
    struct chunk_header header;
    size_t weight; /* in place of the header's, which it may outgrow */
    size_t entry_offset;
    struct stream_id base;
    struct stream_id last_id;
};

/* After the start, add the names; within an entry, its strings. The IDs ascend. */
void chunk_draft_start(struct chunk_draft *draft, size_t name_count);
void chunk_draft_add(struct chunk_draft *draft, struct pack_element string);
void chunk_draft_begin_entry(struct chunk_draft *draft, struct stream_id id, size_t field_count,
                             bool shares_names);
void chunk_draft_end_entry(struct chunk_draft *draft);

/* It has an entry, and its IDs are above every live one. Returns false if it is too large. */
bool chunk_draft_finish(struct chunk_draft *draft, struct tree *chunks);
