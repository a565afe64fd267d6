#include "server/values/stream/chunk.h"

#include "server/values/stream/weight.h"

enum {
    ENTRY_DELETED = 1 << 0,
    ENTRY_SHARES_NAMES = 1 << 1,
    ENTRY_FLAG_BITS = 2,

    VARINT_BITS = 7,
    VARINT_MORE = 1 << VARINT_BITS,
    VARINT_MAX_BYTES = 10,
    NUMBERS_MAX_BYTES = 3 * VARINT_MAX_BYTES,

    /* So that the node which it is saved as, with its two counts, is under 2 GiB. */
    DRAFT_MAX_BYTES = INT32_MAX - 32,
};

static char *varint_write(char *at, uint64_t number) {
    for (; number >= VARINT_MORE; number >>= VARINT_BITS)
        *at++ = (char)(number | VARINT_MORE);
    *at = (char)number;
    return at + 1;
}

static uint64_t varint_take(const char **at) {
    uint64_t number = 0;
    for (unsigned shift = 0;; shift += VARINT_BITS) {
        uint64_t byte = (unsigned char)*(*at)++;
        number |= (byte & (VARINT_MORE - 1)) << shift;
        if (byte < VARINT_MORE)
            return number;
    }
}

/* ---- Reading ---- */

struct chunk chunk_open(const struct tree_record *record) {
    struct chunk chunk = {.base = {record->key, sortable_load(record->name.data)},
                          .bytes = {record->value.data, record->value.len}};
    memcpy(&chunk.header, chunk.bytes.data, sizeof chunk.header);
    return chunk;
}

static const char *names_of(const struct chunk *chunk) {
    return chunk->bytes.data + sizeof chunk->header;
}

static void read_entry(const struct chunk *chunk, size_t offset, struct stream_entry *entry) {
    const char *at = chunk->bytes.data + offset;
    uint64_t head = varint_take(&at);
    uint64_t ms = varint_take(&at);
    uint64_t seq = varint_take(&at);
    *entry = (struct stream_entry){
        .id = {chunk->base.ms + ms, ms ? seq : chunk->base.seq + seq},
        .field_count = head >> ENTRY_FLAG_BITS,
        .shared_names = head & ENTRY_SHARES_NAMES ? names_of(chunk) : NULL,
        .strings = at,
        .offset = (uint32_t)offset,
        .is_deleted = head & ENTRY_DELETED,
    };
}

void chunk_next(const struct chunk *chunk, size_t *offset, struct stream_entry *entry) {
    read_entry(chunk, *offset, entry);
    const char *at = entry->strings;
    for (size_t left = entry->field_count * (entry->shared_names ? 1 : 2); left > 0; left--)
        at = pack_skip(at);
    *offset = (size_t)(pack_skip(at) - chunk->bytes.data);
}

void chunk_prev(const struct chunk *chunk, size_t *offset, struct stream_entry *entry) {
    const char *trailer = pack_skip_back(chunk->bytes.data + *offset);
    struct pack_element length;
    pack_read(trailer, &length);
    *offset = (size_t)(trailer - length.integer - chunk->bytes.data);
    read_entry(chunk, *offset, entry);
}

struct stream_id chunk_first_id(const struct chunk *chunk) {
    struct stream_entry entry;
    read_entry(chunk, chunk->header.first_live, &entry);
    return entry.id;
}

void chunk_locate(const struct tree *chunks, struct stream_id id, struct tree_cursor *cursor) {
    char seq[sizeof id.seq];
    sortable_store(seq, id.seq);
    struct tree_record before;
    if (!tree_find(chunks, id.ms, pack_bytes((struct slice){seq, sizeof seq}), cursor))
        tree_prev(cursor, &before);
}

/* ---- Appending ---- */

static bool has_room(const struct chunk *chunk, const struct stream_addition *addition,
                     struct chunk_limits limits) {
    const struct chunk_header *header = &chunk->header;
    size_t max_bytes =
        limits.bytes && limits.bytes < CHUNK_MAX_BYTES ? limits.bytes : CHUNK_MAX_BYTES;
    size_t weight =
        header->weight + weight_of_integer(header->live) + weight_of_integer(header->deleted);
    return weight + addition->string_bytes < max_bytes &&
           (limits.entries == 0 || header->live + header->deleted < limits.entries);
}

static bool has_same_names(const struct chunk *chunk, const struct stream_addition *addition) {
    if (chunk->header.name_count != addition->string_count / 2)
        return false;
    const char *at = names_of(chunk);
    for (size_t i = 0; i < addition->string_count; i += 2) {
        struct pack_element name;
        at = pack_read(at, &name);
        if (!pack_equal(name, pack_string(addition->strings[i])))
            return false;
    }
    return true;
}

/* An addition's names, its values, or both. */
struct selection {
    const struct stream_addition *addition;
    size_t first;
    size_t step;
};

/* Returns their size in a pack, and adds to `*weight`. */
static size_t measure_strings(struct selection strings, uint32_t *weight) {
    size_t size = 0;
    for (size_t i = strings.first; i < strings.addition->string_count; i += strings.step) {
        struct pack_element element = pack_string(strings.addition->strings[i]);
        size += pack_size(element);
        *weight += weight_of_element(element);
    }
    return size;
}

static char *write_strings(char *at, struct selection strings) {
    for (size_t i = strings.first; i < strings.addition->string_count; i += strings.step)
        at = pack_write(at, pack_string(strings.addition->strings[i]));
    return at;
}

static void push_chunk(struct tree *chunks, struct stream_id base, struct slice bytes) {
    char seq[sizeof base.seq];
    sortable_store(seq, base.seq);
    tree_push_back(chunks,
                   &(struct tree_record){base.ms, pack_bytes((struct slice){seq, sizeof seq}),
                                         pack_bytes(bytes)});
}

/* Leaves the cursor in front of the new chunk, which has names and no entry yet. */
static void start_chunk(struct tree *chunks, const struct stream_addition *addition,
                        struct tree_cursor *cursor) {
    push_chunk(chunks, addition->id, slice_of(""));
    struct selection names = {addition, 0, 2};
    struct chunk_header header = {.name_count = (uint32_t)(addition->string_count / 2)};
    header.weight = weight_of_node(header.name_count);
    header.first_live = (uint32_t)(sizeof header + measure_strings(names, &header.weight));

    tree_seek(chunks, chunks->count - 1, cursor);
    char *bytes = tree_edit_value(chunks, cursor, header.first_live);
    memcpy(bytes, &header, sizeof header);
    write_strings(bytes + sizeof header, names);
    tree_seek(chunks, chunks->count - 1, cursor);
}

static struct stream_id delta_of(struct stream_id id, struct stream_id base) {
    return (struct stream_id){id.ms - base.ms, id.seq - base.seq};
}

/* The three that start an entry. Returns their size. */
static size_t write_numbers(char *at, struct stream_id id, struct stream_id delta,
                            size_t field_count, bool shares_names) {
    char *end =
        varint_write(at, field_count << ENTRY_FLAG_BITS | (shares_names ? ENTRY_SHARES_NAMES : 0));
    end = varint_write(end, delta.ms);
    return (size_t)(varint_write(end, delta.ms ? id.seq : delta.seq) - at);
}

static void add_entry(struct tree *chunks, struct tree_cursor *cursor, const struct chunk *chunk,
                      const struct stream_addition *addition) {
    bool shares_names = has_same_names(chunk, addition);
    size_t field_count = addition->string_count / 2;
    struct stream_id delta = delta_of(addition->id, chunk->base);
    char numbers[NUMBERS_MAX_BYTES];
    size_t numbers_len = write_numbers(numbers, addition->id, delta, field_count, shares_names);

    struct chunk_header header = chunk->header;
    header.live++;
    header.weight += weight_of_entry(delta, field_count, shares_names);
    struct selection strings = {addition, shares_names ? 1 : 0, shares_names ? 2 : 1};
    size_t len = numbers_len + measure_strings(strings, &header.weight);
    struct pack_element trailer = pack_integer((int64_t)len);

    size_t offset = chunk->bytes.len;
    char *bytes = tree_edit_value(chunks, cursor, offset + len + pack_size(trailer));
    memcpy(bytes, &header, sizeof header);
    memcpy(bytes + offset, numbers, numbers_len);
    pack_write(write_strings(bytes + offset + numbers_len, strings), trailer);
}

static struct chunk chunk_after(struct tree_cursor *cursor) {
    struct tree_record record;
    tree_peek(cursor, &record);
    return chunk_open(&record);
}

void chunk_append(struct tree *chunks, const struct stream_addition *addition,
                  struct chunk_limits limits) {
    struct tree_cursor cursor;
    struct chunk last;
    if (chunks->count > 0) {
        tree_seek(chunks, chunks->count - 1, &cursor);
        last = chunk_after(&cursor);
    }
    if (chunks->count == 0 || !has_room(&last, addition, limits)) {
        start_chunk(chunks, addition, &cursor);
        last = chunk_after(&cursor);
    }
    add_entry(chunks, &cursor, &last, addition);
}

/* ---- Drafts ---- */

void chunk_draft_start(struct chunk_draft *draft, size_t name_count) {
    draft->header = (struct chunk_header){.name_count = (uint32_t)name_count};
    draft->weight = weight_of_node(name_count);
    draft->bytes.len = 0;
    buffer_append(&draft->bytes, &draft->header, sizeof draft->header);
}

void chunk_draft_add(struct chunk_draft *draft, struct pack_element string) {
    string = pack_canonical(string);
    pack_append(&draft->bytes, string);
    draft->weight += weight_of_element(string);
}

void chunk_draft_begin_entry(struct chunk_draft *draft, struct stream_id id, size_t field_count,
                             bool shares_names) {
    if (draft->header.live++ == 0) {
        draft->base = id;
        draft->header.first_live = (uint32_t)draft->bytes.len;
    }
    struct stream_id delta = delta_of(id, draft->base);
    draft->last_id = id;
    draft->weight += weight_of_entry(delta, field_count, shares_names);
    draft->entry_offset = draft->bytes.len;
    char *numbers = buffer_reserve(&draft->bytes, NUMBERS_MAX_BYTES);
    draft->bytes.len += write_numbers(numbers, id, delta, field_count, shares_names);
}

void chunk_draft_end_entry(struct chunk_draft *draft) {
    pack_append(&draft->bytes, pack_integer((int64_t)(draft->bytes.len - draft->entry_offset)));
}

bool chunk_draft_finish(struct chunk_draft *draft, struct tree *chunks) {
    if (draft->bytes.len > DRAFT_MAX_BYTES || draft->weight > DRAFT_MAX_BYTES)
        return false;
    draft->header.weight = (uint32_t)draft->weight;
    memcpy(draft->bytes.data, &draft->header, sizeof draft->header);
    push_chunk(chunks, draft->base, buffer_slice(&draft->bytes));
    return true;
}

/* ---- Deleting ---- */

void chunk_delete(struct tree *chunks, struct tree_cursor *cursor, size_t offset, size_t count) {
    struct chunk chunk = chunk_after(cursor);
    if (count == chunk.header.live) {
        tree_delete(chunks, cursor);
        return;
    }
    char *bytes = tree_edit_value(chunks, cursor, chunk.bytes.len);
    chunk.bytes.data = bytes;
    chunk.header.live -= (uint32_t)count;
    chunk.header.deleted += (uint32_t)count;

    struct stream_entry entry;
    while (count > 0) {
        chunk_next(&chunk, &offset, &entry);
        count -= !entry.is_deleted;
        bytes[entry.offset] |= ENTRY_DELETED;
    }
    offset = chunk.header.first_live;
    do
        chunk_next(&chunk, &offset, &entry);
    while (entry.is_deleted);
    chunk.header.first_live = entry.offset;
    memcpy(bytes, &chunk.header, sizeof chunk.header);
}
