/* A large hash. A field with no deadline is in one tree, and a field with one is in two others.
 * So the expired fields are the head of a queue: they are counted, skipped and sampled around in
 * O(log n), however many there are. */
#include "base/mem.h"
#include "server/values/element.h"
#include "server/values/hash/encodings.h"
#include "server/values/tree_page.h"

enum {
    /* More than a write can add, and few enough that it never stalls. */
    PURGE_MAX_FIELDS = 16
};

struct large_hash {
    struct stm_object object;
    struct tree lasting;     /* hash and name -> value */
    struct tree deadlines;   /* hash and name -> deadline */
    struct tree queue;       /* deadline and name -> value */
    int64_t key_deadline_ms; /* if it is timed */
};

static struct stm_object *copy(const struct stm_object *object) {
    const struct large_hash *original = (const struct large_hash *)object;
    struct large_hash *large = mem_alloc(sizeof *large);
    *large = (struct large_hash){*object, tree_clone(&original->lasting),
                                 tree_clone(&original->deadlines), tree_clone(&original->queue),
                                 original->key_deadline_ms};
    return &large->object;
}

static void destroy(struct stm_object *object) {
    struct large_hash *large = (struct large_hash *)object;
    tree_release(&large->lasting);
    tree_release(&large->deadlines);
    tree_release(&large->queue);
    free(large);
}

static size_t measure(const struct stm_object *object, size_t samples) {
    const struct large_hash *large = (const struct large_hash *)object;
    return sizeof *large + tree_estimate_bytes(&large->lasting, samples) +
           tree_estimate_bytes(&large->deadlines, samples) +
           tree_estimate_bytes(&large->queue, samples);
}

static const struct large_hash *large_of(const struct stm_entry *entry) {
    return (const struct large_hash *)stm_entry_object(entry);
}

static struct large_hash *edit(const struct hash *hash) {
    return (struct large_hash *)stm_edit_object(hash->txn, &hash->key, hash->entry);
}

static uint64_t hash_of(const struct hash *hash, struct pack_element name) {
    return element_hash(stm_txn_map(hash->txn), name);
}

/* ---- Reading ---- */

static struct hash_field lasting_field(struct tree_record record) {
    return (struct hash_field){record.name, record.value, STM_NO_DEADLINE};
}

static struct hash_field queued_field(struct tree_record record) {
    return (struct hash_field){record.name, record.value, (int64_t)record.key};
}

static bool look_up(const struct tree *tree, uint64_t key, struct pack_element name,
                    struct tree_record *record) {
    struct tree_cursor cursor;
    return tree->count > 0 && tree_find(tree, key, name, &cursor) && tree_peek(&cursor, record);
}

/* Given a record of `deadlines`, returns whether its field is alive, and reads it if so. */
static bool read_if_alive(const struct hash *hash, struct tree_record record,
                          struct hash_field *field) {
    int64_t deadline_ms = record.value.integer;
    if (deadline_ms < stm_cutoff(hash->txn) ||
        !look_up(&large_of(hash->entry)->queue, (uint64_t)deadline_ms, record.name, &record))
        return false;
    *field = queued_field(record);
    return true;
}

int64_t tree_hash_open(struct hash *hash, int64_t cutoff_ms) {
    const struct large_hash *large = large_of(hash->entry);
    hash->size = large->lasting.count;
    if (large->queue.count == 0)
        return STM_NO_DEADLINE;

    struct tree_cursor cursor;
    struct tree_record soonest;
    tree_seek_key(&large->queue, (uint64_t)cutoff_ms, &cursor);
    hash->expired = tree_rank(&cursor);
    hash->size += large->queue.count - hash->expired;
    return tree_peek(&cursor, &soonest) ? (int64_t)soonest.key : STM_NO_DEADLINE;
}

bool tree_hash_get(const struct hash *hash, struct pack_element name, struct hash_field *field) {
    const struct large_hash *large = large_of(hash->entry);
    uint64_t key = hash_of(hash, name);
    struct tree_record record;
    if (look_up(&large->lasting, key, name, &record)) {
        *field = lasting_field(record);
        return true;
    }
    return look_up(&large->deadlines, key, name, &record) && read_if_alive(hash, record, field);
}

struct hash_field tree_hash_at(const struct hash *hash, size_t rank) {
    const struct large_hash *large = large_of(hash->entry);
    if (rank < large->lasting.count)
        return lasting_field(tree_at(&large->lasting, rank));
    return queued_field(tree_at(&large->queue, hash->expired + rank - large->lasting.count));
}

void tree_hash_visit(const struct hash *hash, hash_visit_fn *visit, void *context) {
    const struct large_hash *large = large_of(hash->entry);
    struct tree_cursor cursor;
    struct tree_record record;
    for (tree_seek(&large->lasting, 0, &cursor); tree_next(&cursor, &record);) {
        struct hash_field field = lasting_field(record);
        visit(context, &field);
    }
    for (tree_seek(&large->queue, hash->expired, &cursor); tree_next(&cursor, &record);) {
        struct hash_field field = queued_field(record);
        visit(context, &field);
    }
}

/* A field may change trees between pages, so a page covers the same hashes in both. */
uint64_t tree_hash_scan(const struct hash *hash, uint64_t cursor, size_t limit,
                        hash_visit_fn *visit, void *context) {
    const struct large_hash *large = large_of(hash->entry);
    struct tree_page lasting;
    struct tree_page timed;
    tree_page_start(&lasting, &large->lasting, cursor, limit);
    tree_page_start(&timed, &large->deadlines, cursor, limit);
    tree_page_align(&lasting, &timed);

    struct tree_record record;
    struct hash_field field;
    while (tree_page_next(&lasting, &record)) {
        field = lasting_field(record);
        visit(context, &field);
    }
    while (tree_page_next(&timed, &record))
        if (read_if_alive(hash, record, &field))
            visit(context, &field);
    return lasting.cursor;
}

/* ---- Writing ---- */

/* Takes out the field if it has a deadline, and returns whether that was still to come. */
static bool remove_timed(struct large_hash *large, uint64_t key, struct pack_element name,
                         int64_t now_ms) {
    struct tree_cursor cursor;
    struct tree_record record;
    if (large->deadlines.count == 0 || !tree_find(&large->deadlines, key, name, &cursor))
        return false;
    tree_peek(&cursor, &record);
    tree_delete(&large->deadlines, &cursor);
    tree_remove(&large->queue, (uint64_t)record.value.integer, name);
    return record.value.integer >= now_ms;
}

/* Returns whether it replaced a live field. */
static bool put(const struct hash *hash, struct large_hash *large, const struct hash_field *field) {
    uint64_t key = hash_of(hash, field->name);
    bool was_timed = remove_timed(large, key, field->name, stm_cutoff(hash->txn));
    if (field->deadline_ms == STM_NO_DEADLINE)
        return !tree_put(&large->lasting, &(struct tree_record){key, field->name, field->value}) ||
               was_timed;

    tree_put(&large->deadlines,
             &(struct tree_record){key, field->name, pack_integer(field->deadline_ms)});
    tree_put(&large->queue,
             &(struct tree_record){(uint64_t)field->deadline_ms, field->name, field->value});
    return was_timed || tree_remove(&large->lasting, key, field->name);
}

enum hash_put_result tree_hash_put(const struct hash *hash, const struct hash_field *field) {
    return put(hash, edit(hash), field) ? HASH_REPLACED : HASH_ADDED;
}

bool tree_hash_delete(const struct hash *hash, struct pack_element name) {
    const struct large_hash *large = large_of(hash->entry);
    uint64_t key = hash_of(hash, name);
    struct tree_cursor cursor;
    if (tree_find(&large->lasting, key, name, &cursor)) {
        tree_delete(&edit(hash)->lasting, &cursor);
        return true;
    }
    struct tree_record record;
    int64_t now_ms = stm_cutoff(hash->txn);
    return look_up(&large->deadlines, key, name, &record) && record.value.integer >= now_ms &&
           remove_timed(edit(hash), key, name, now_ms);
}

struct conversion {
    const struct hash *from;
    struct large_hash *to;
};

static void convert_field(void *context, const struct hash_field *field) {
    const struct conversion *conversion = context;
    put(conversion->from, conversion->to, field);
}

void tree_hash_convert(const struct hash *hash) {
    static const struct stm_object_type type = {copy, destroy, measure};
    bool is_timed = hash_is_timed(hash->entry);
    int64_t deadline_ms = value_kept_deadline(hash->entry);
    struct tree empty = tree_empty(TREE_PAIRS);
    struct large_hash *large = mem_alloc(sizeof *large);
    *large = (struct large_hash){{&type}, empty, empty, empty, STM_NO_DEADLINE};
    stm_scratch_object(hash->txn, &large->object);

    if (is_timed)
        large->key_deadline_ms = packed_hash_key_deadline(hash->entry);
    packed_hash_visit(hash, convert_field, &(struct conversion){hash, large});
    stm_put_object(hash->txn, &hash->key, is_timed ? KIND_HASH_TREE_TIMED : KIND_HASH_TREE,
                   deadline_ms, &large->object);
}

/* ---- Deadlines ---- */

void tree_hash_make_timed(const struct hash *hash) {
    struct stm_shape shape = stm_entry_shape(hash->entry);
    shape.kind = KIND_HASH_TREE_TIMED;
    edit(hash)->key_deadline_ms = shape.deadline_ms;
    stm_edit(hash->txn, &hash->key, shape);
}

void tree_hash_set_deadline(const struct hash *hash, const struct hash_field *field,
                            int64_t deadline_ms) {
    struct large_hash *large = edit(hash);
    char *kept = mem_alloc(pack_size(field->name) + pack_size(field->value));
    pack_write(pack_write(kept, field->name), field->value);
    struct hash_field renewed = {.deadline_ms = deadline_ms};
    pack_read(pack_read(kept, &renewed.name), &renewed.value);
    put(hash, large, &renewed);
    free(kept);
}

void tree_hash_purge(const struct hash *hash) {
    size_t count = hash->expired < PURGE_MAX_FIELDS ? hash->expired : PURGE_MAX_FIELDS;
    struct large_hash *large = edit(hash);
    struct tree_cursor cursor;
    struct tree_record record;
    tree_seek(&large->queue, 0, &cursor);
    for (size_t i = 0; i < count && tree_next(&cursor, &record); i++) {
        if (hash->purging)
            hash->purging(hash->context, record.name);
        tree_remove(&large->deadlines, hash_of(hash, record.name), record.name);
    }
    tree_delete_range(&large->queue, 0, count);
}

int64_t tree_hash_last_deadline(const struct stm_entry *entry) {
    const struct large_hash *large = large_of(entry);
    return large->lasting.count ? STM_NO_DEADLINE
                                : (int64_t)tree_at(&large->queue, large->queue.count - 1).key;
}

int64_t tree_hash_key_deadline(const struct stm_entry *entry) {
    return large_of(entry)->key_deadline_ms;
}

void tree_hash_set_key_deadline(const struct hash *hash, int64_t deadline_ms) {
    edit(hash)->key_deadline_ms = deadline_ms;
}
