/* A small hash: a pack of each field's name and value, in order of arrival.
 *
 * A timed one starts with the key's deadline, and has a deadline after each value. Its fields are
 * in order of deadline, as in Redis, so those that have expired come first. */
#include "server/values/hash/encodings.h"
#include "server/values/packed_value.h"

enum {
    PLAIN_STRIDE = 2, /* elements for each field */
    TIMED_STRIDE = 3,
    PACKED_NO_DEADLINE = 0, /* shorter than the engine's, and too long ago to be a real one */
};

static struct pack_element deadline_element(int64_t deadline_ms) {
    return pack_integer(deadline_ms == STM_NO_DEADLINE ? PACKED_NO_DEADLINE : deadline_ms);
}

static const char *read_deadline(const char *at, int64_t *deadline_ms) {
    struct pack_element element;
    const char *end = pack_read(at, &element);
    *deadline_ms = element.integer == PACKED_NO_DEADLINE ? STM_NO_DEADLINE : element.integer;
    return end;
}

static size_t stride_of(const struct hash *hash) {
    return hash_is_timed(hash->entry) ? TIMED_STRIDE : PLAIN_STRIDE;
}

static const char *read_field(const struct hash *hash, const char *at, struct hash_field *field) {
    at = pack_read(pack_read(at, &field->name), &field->value);
    field->deadline_ms = STM_NO_DEADLINE;
    return hash_is_timed(hash->entry) ? read_deadline(at, &field->deadline_ms) : at;
}

static const char *end_of(struct slice pack) {
    return pack.data + pack.len;
}

/* Returns the first field from `at` on that lives until `moment_ms`, and counts those before it. */
static const char *skip_until(const struct hash *hash, const char *at, int64_t moment_ms,
                              size_t *skipped) {
    for (*skipped = 0; at != end_of(packed_elements(hash->entry)); ++*skipped) {
        struct hash_field field;
        const char *next = read_field(hash, at, &field);
        if (field.deadline_ms >= moment_ms)
            break;
        at = next;
    }
    return at;
}

int64_t packed_hash_open(struct hash *hash, int64_t cutoff_ms) {
    struct slice pack = packed_elements(hash->entry);
    if (!hash_is_timed(hash->entry)) {
        hash->live = pack;
        hash->size = packed_count(hash->entry) / PLAIN_STRIDE;
        return STM_NO_DEADLINE;
    }
    const char *start = skip_until(hash, pack_skip(pack.data), cutoff_ms, &hash->expired);
    hash->live = (struct slice){start, (size_t)(end_of(pack) - start)};
    hash->size = packed_count(hash->entry) / TIMED_STRIDE - hash->expired;
    return hash->size ? packed_hash_at(hash, 0).deadline_ms : STM_NO_DEADLINE;
}

/* NULL if there is no such field. */
static const char *find(const struct hash *hash, struct pack_element name) {
    struct pack_cursor cursor = pack_front(hash->live);
    return pack_find(&cursor, name, stride_of(hash)) ? hash->live.data + cursor.offset : NULL;
}

bool packed_hash_get(const struct hash *hash, struct pack_element name, struct hash_field *field) {
    const char *at = find(hash, name);
    if (at)
        read_field(hash, at, field);
    return at != NULL;
}

struct hash_field packed_hash_at(const struct hash *hash, size_t rank) {
    size_t stride = stride_of(hash);
    struct pack_cursor cursor = pack_seek(hash->live, hash->size * stride, rank * stride);
    struct hash_field field;
    read_field(hash, hash->live.data + cursor.offset, &field);
    return field;
}

void packed_hash_visit(const struct hash *hash, hash_visit_fn *visit, void *context) {
    const char *at = hash->live.data;
    for (size_t i = 0; i < hash->size; i++) {
        struct hash_field field;
        at = read_field(hash, at, &field);
        visit(context, &field);
    }
}

/* ---- Writing ---- */

static size_t offset_of(const struct hash *hash, const char *at) {
    return hash->entry ? (size_t)(at - packed_elements(hash->entry).data) : 0;
}

static void edit(const struct hash *hash, struct pack_splice splice) {
    uint8_t kind = hash_is_timed(hash->entry) ? KIND_HASH_PACKED_TIMED : KIND_HASH_PACKED;
    packed_splice(hash->txn, &hash->key, hash->entry, kind, splice);
}

static const char *place_for(const struct hash *hash, int64_t deadline_ms) {
    size_t skipped;
    return deadline_ms == STM_NO_DEADLINE
               ? end_of(hash->live)
               : skip_until(hash, hash->live.data, deadline_ms, &skipped);
}

/* Adds a field and takes out the one from `old` to `old_end`, which may be anywhere else. */
static void move(const struct hash *hash, struct pack_splice addition, const char *old,
                 const char *old_end) {
    size_t old_offset = offset_of(hash, old);
    if (addition.offset > old_offset)
        addition.offset -= (size_t)(old_end - old);
    edit(hash, (struct pack_splice){.offset = old_offset, .removed = TIMED_STRIDE});
    packed_splice(hash->txn, &hash->key, stm_read(hash->txn, &hash->key), KIND_HASH_PACKED_TIMED,
                  addition);
}

enum hash_put_result packed_hash_put(const struct hash *hash, const struct hash_field *field,
                                     size_t max_fields) {
    const char *old = find(hash, field->name);
    if (hash->size + (old == NULL) > max_fields ||
        hash->live.len + pack_size(field->name) + pack_size(field->value) > PACKED_MAX_BYTES)
        return HASH_FULL;

    struct pack_element elements[] = {field->name, field->value,
                                      deadline_element(field->deadline_ms)};
    struct pack_splice addition = {offset_of(hash, place_for(hash, field->deadline_ms)), 0,
                                   elements, stride_of(hash)};
    if (old == NULL) {
        edit(hash, addition);
        return HASH_ADDED;
    }
    struct hash_field replaced;
    const char *old_end = read_field(hash, old, &replaced);
    if (replaced.deadline_ms == field->deadline_ms)
        edit(hash, (struct pack_splice){offset_of(hash, pack_skip(old)), 1, &field->value, 1});
    else
        move(hash, addition, old, old_end);
    return HASH_REPLACED;
}

bool packed_hash_delete(const struct hash *hash, struct pack_element name) {
    const char *at = find(hash, name);
    if (at)
        edit(hash, (struct pack_splice){.offset = offset_of(hash, at), .removed = stride_of(hash)});
    return at != NULL;
}

bool packed_hash_store(const struct hash *hash, const struct slice *strings, size_t count,
                       const struct hash_limits *limits) {
    size_t most_bytes = 0;
    if (count / PLAIN_STRIDE > limits->max_packed)
        return false;
    for (size_t i = 0; i < count; i++) {
        most_bytes += strings[i].len + PACK_OVERHEAD_MAX_BYTES;
        if (strings[i].len > limits->max_packed_string_bytes || most_bytes > PACKED_MAX_BYTES)
            return false;
    }
    char *pack = stm_scratch(hash->txn, most_bytes);
    char *end = pack;
    for (size_t i = 0; i < count; i++)
        end = pack_write(end, pack_string(strings[i]));
    packed_replace(hash->txn, &hash->key, NULL, KIND_HASH_PACKED,
                   (struct slice){pack, (size_t)(end - pack)}, count);
    return true;
}

/* ---- Deadlines ---- */

static void append_timed(void *context, const struct hash_field *field) {
    char **at = context;
    *at = pack_write(pack_write(*at, field->name), field->value);
    *at = pack_write(*at, deadline_element(field->deadline_ms));
}

void packed_hash_make_timed(const struct hash *hash) {
    char *pack = stm_scratch(hash->txn, hash->live.len + (1 + hash->size) * PACK_INTEGER_MAX_BYTES);
    char *at = pack_write(pack, deadline_element(stm_entry_deadline(hash->entry)));
    packed_hash_visit(hash, append_timed, &at);
    packed_replace(hash->txn, &hash->key, hash->entry, KIND_HASH_PACKED_TIMED,
                   (struct slice){pack, (size_t)(at - pack)}, 1 + hash->size * TIMED_STRIDE);
}

void packed_hash_purge(const struct hash *hash) {
    const char *first = pack_skip(packed_elements(hash->entry).data);
    for (const char *at = first; hash->purging && at != hash->live.data;) {
        struct hash_field field;
        at = read_field(hash, at, &field);
        hash->purging(hash->context, field.name);
    }
    edit(hash, (struct pack_splice){.offset = offset_of(hash, first),
                                    .removed = hash->expired * TIMED_STRIDE});
}

int64_t packed_hash_last_deadline(const struct stm_entry *entry) {
    int64_t deadline_ms;
    read_deadline(pack_skip_back(end_of(packed_elements(entry))), &deadline_ms);
    return deadline_ms;
}

int64_t packed_hash_key_deadline(const struct stm_entry *entry) {
    int64_t deadline_ms;
    read_deadline(packed_elements(entry).data, &deadline_ms);
    return deadline_ms;
}

void packed_hash_set_key_deadline(const struct hash *hash, int64_t deadline_ms) {
    struct pack_element element = deadline_element(deadline_ms);
    edit(hash, (struct pack_splice){0, 1, &element, 1});
}
