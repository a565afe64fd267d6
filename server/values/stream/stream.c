#include "server/values/stream/stream.h"

#include "base/mem.h"
#include "server/values/value.h"

/* ---- The object ---- */

static struct stm_object *copy(const struct stm_object *object) {
    const struct stream *original = (const struct stream *)object;
    struct stream *stream = mem_alloc(sizeof *stream);
    *stream = *original;
    for (size_t i = 0; i < STREAM_TREES; i++)
        stream->trees[i] = tree_clone(&original->trees[i]);
    return &stream->object;
}

static void destroy(struct stm_object *object) {
    struct stream *stream = (struct stream *)object;
    for (size_t i = 0; i < STREAM_TREES; i++)
        tree_release(&stream->trees[i]);
    free(stream);
}

static size_t measure(const struct stm_object *object, size_t samples) {
    const struct stream *stream = (const struct stream *)object;
    size_t bytes = sizeof *stream;
    for (size_t i = 0; i < STREAM_TREES; i++)
        bytes += tree_estimate_bytes(&stream->trees[i], samples);
    return bytes;
}

struct stream stream_empty(void) {
    static const struct stm_object_type type = {copy, destroy, measure};
    struct stream empty = {.object = {&type}};
    for (size_t i = 0; i < STREAM_TREES; i++)
        empty.trees[i] = tree_empty(i == STREAM_HOLDINGS ? TREE_NAMES : TREE_PAIRS);
    return empty;
}

const struct stm_entry *stream_create(struct stm_txn *txn, const struct stm_key *key) {
    struct stream empty = stream_empty();
    stm_put_object(txn, key, KIND_STREAM, STM_NO_DEADLINE, &empty.object);
    return stm_read(txn, key);
}

/* ---- Reading ---- */

void stream_reader_start(struct stream_reader *reader, const struct stream *stream,
                         struct stream_range range, enum stream_direction direction) {
    reader->range = range;
    reader->direction = direction;
    reader->chunk = (struct chunk){0};
    reader->offset = 0;
    chunk_locate(&stream->trees[STREAM_CHUNKS],
                 direction == STREAM_FORWARD ? range.first : range.last, &reader->cursor);
    struct tree_record located;
    if (direction == STREAM_BACKWARD)
        tree_next(&reader->cursor, &located);
}

static bool step_forward(struct stream_reader *reader, struct stream_entry *entry) {
    if (reader->offset == reader->chunk.bytes.len) {
        struct tree_record record;
        if (!tree_next(&reader->cursor, &record))
            return false;
        reader->chunk = chunk_open(&record);
        reader->offset = reader->chunk.header.first_live;
    }
    chunk_next(&reader->chunk, &reader->offset, entry);
    return true;
}

static bool step_backward(struct stream_reader *reader, struct stream_entry *entry) {
    if (reader->offset == reader->chunk.header.first_live) {
        struct tree_record record;
        if (!tree_prev(&reader->cursor, &record))
            return false;
        reader->chunk = chunk_open(&record);
        reader->offset = reader->chunk.bytes.len;
    }
    chunk_prev(&reader->chunk, &reader->offset, entry);
    return true;
}

bool stream_reader_next(struct stream_reader *reader, struct stream_entry *entry) {
    bool is_forward = reader->direction == STREAM_FORWARD;
    while (is_forward ? step_forward(reader, entry) : step_backward(reader, entry)) {
        if (entry->is_deleted)
            continue;
        bool is_below = stream_id_less(entry->id, reader->range.first);
        bool is_above = stream_id_less(reader->range.last, entry->id);
        if (is_forward ? is_above : is_below)
            return false;
        if (!is_below && !is_above)
            return true;
    }
    return false;
}

bool stream_find(const struct stream *stream, struct stream_id id, struct stream_entry *entry) {
    struct stream_reader reader;
    stream_reader_start(&reader, stream, (struct stream_range){id, id}, STREAM_FORWARD);
    return stream_reader_next(&reader, entry);
}

bool stream_edge(const struct stream *stream, enum stream_direction direction,
                 struct stream_entry *entry) {
    struct stream_reader reader;
    stream_reader_start(&reader, stream, STREAM_EVERYTHING, direction);
    return stream_reader_next(&reader, entry);
}

struct stream_id stream_edge_id(const struct stream *stream, enum stream_direction direction) {
    if (direction == STREAM_FORWARD && stream->length > 0) {
        struct tree_record record = tree_at(&stream->trees[STREAM_CHUNKS], 0);
        struct chunk first = chunk_open(&record);
        return chunk_first_id(&first);
    }
    struct stream_entry entry;
    return stream_edge(stream, direction, &entry) ? entry.id : STREAM_ID_MIN;
}

/* ---- Editing ---- */

void stream_append(struct stream *stream, const struct stream_addition *addition,
                   struct chunk_limits limits) {
    chunk_append(&stream->trees[STREAM_CHUNKS], addition, limits);
    stream->length++;
    stream->entries_added++;
    stream->last_id = addition->id;
}

bool stream_append_chunk(struct stream *stream, struct chunk_draft *draft) {
    if (!chunk_draft_finish(draft, &stream->trees[STREAM_CHUNKS]))
        return false;
    stream->length += draft->header.live;
    stream->entries_added += draft->header.live;
    stream->last_id = draft->last_id;
    return true;
}

void stream_delete(struct stream *stream, const struct stream_entry *entry) {
    struct stream_id id = entry->id;
    struct tree_cursor cursor;
    chunk_locate(&stream->trees[STREAM_CHUNKS], id, &cursor);
    chunk_delete(&stream->trees[STREAM_CHUNKS], &cursor, entry->offset, 1);
    stream->length--;
    if (stream_id_less(stream->max_deleted_id, id))
        stream->max_deleted_id = id;
}

/* As in Redis, a deleted entry at its end still counts. */
static bool ends_below(const struct chunk *chunk, struct stream_id id) {
    size_t offset = chunk->bytes.len;
    struct stream_entry last;
    chunk_prev(chunk, &offset, &last);
    return stream_id_less(last.id, id);
}

static uint64_t count_below(const struct chunk *chunk, struct stream_id id) {
    uint64_t count = 0;
    for (size_t offset = chunk->header.first_live; offset < chunk->bytes.len;) {
        struct stream_entry entry;
        chunk_next(chunk, &offset, &entry);
        if (!entry.is_deleted && !stream_id_less(entry.id, id))
            break;
        count += !entry.is_deleted;
    }
    return count;
}

uint64_t stream_count_excess(const struct stream *stream, const struct stream_trim *trim) {
    uint64_t too_many = stream->length > trim->max_length ? stream->length - trim->max_length : 0;
    uint64_t count = 0;
    struct tree_cursor cursor;
    struct tree_record record;
    tree_seek(&stream->trees[STREAM_CHUNKS], 0, &cursor);
    while (tree_next(&cursor, &record)) {
        struct chunk chunk = chunk_open(&record);
        uint64_t with_chunk = count + chunk.header.live;
        if (with_chunk > trim->max_removed)
            break;
        if (with_chunk > too_many && !ends_below(&chunk, trim->min_id)) {
            if (trim->whole_chunks_only)
                break;
            count += count_below(&chunk, trim->min_id);
            return count > too_many ? count : too_many;
        }
        count = with_chunk;
    }
    return count;
}

void stream_delete_oldest(struct stream *stream, uint64_t count) {
    struct tree *chunks = &stream->trees[STREAM_CHUNKS];
    stream->length -= count;

    size_t whole = 0;
    struct chunk_header header = {0};
    struct tree_cursor cursor;
    struct tree_record record;
    for (tree_seek(chunks, 0, &cursor); tree_next(&cursor, &record); whole++) {
        header = chunk_open(&record).header;
        if (header.live > count)
            break;
        count -= header.live;
    }
    if (whole > 0)
        tree_delete_range(chunks, 0, whole);
    if (count > 0) {
        tree_seek(chunks, 0, &cursor);
        chunk_delete(chunks, &cursor, header.first_live, count);
    }
}
