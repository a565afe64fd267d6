#include "server/values/stream/group.h"

enum {
    WORD_BYTES = sizeof(uint64_t),
    ID_BYTES = 2 * WORD_BYTES,
    GROUPS_KEY = 0,
};

/* A consumer's serial number and an ID. Either, or both, may be a record's name. */
struct label {
    char bytes[WORD_BYTES + ID_BYTES];
};

static struct label label_of(uint64_t consumer, struct stream_id id) {
    struct label label;
    sortable_store(label.bytes, consumer);
    sortable_store(label.bytes + WORD_BYTES, id.ms);
    sortable_store(label.bytes + WORD_BYTES + WORD_BYTES, id.seq);
    return label;
}

static struct pack_element as_element(const void *bytes, size_t len) {
    return pack_bytes((struct slice){bytes, len});
}

static struct slice as_slice(struct pack_element element) {
    return (struct slice){element.data, element.len};
}

static struct pack_element consumer_label(const struct label *label) {
    return as_element(label->bytes, WORD_BYTES);
}

static struct pack_element id_label(const struct label *label) {
    return as_element(label->bytes + WORD_BYTES, ID_BYTES);
}

static struct pack_element whole_label(const struct label *label) {
    return as_element(label->bytes, sizeof label->bytes);
}

/* Of a pending entry or a holding. */
static struct stream_id id_of(struct tree_record record) {
    const char *at = record.name.data + record.name.len - ID_BYTES;
    return (struct stream_id){sortable_load(at), sortable_load(at + WORD_BYTES)};
}

/* ---- Records and runs of them ---- */

static bool load(const struct tree *tree, uint64_t key, struct pack_element name, void *value,
                 size_t size) {
    struct tree_cursor cursor;
    struct tree_record record;
    if (!tree_find(tree, key, name, &cursor))
        return false;
    tree_peek(&cursor, &record);
    memcpy(value, record.value.data, size);
    return true;
}

static void walk_key(struct group_walk *walk, const struct stream *stream, enum stream_tree which,
                     uint64_t key) {
    walk->stream = stream;
    tree_seek_key(&stream->trees[which], key + 1, &walk->cursor);
    walk->left = tree_rank(&walk->cursor);
    tree_seek_key(&stream->trees[which], key, &walk->cursor);
    walk->left -= tree_rank(&walk->cursor);
}

static bool walk_record(struct group_walk *walk, struct tree_record *record) {
    if (walk->left == 0)
        return false;
    walk->left--;
    return tree_next(&walk->cursor, record);
}

static bool walk_named(struct group_walk *walk, struct slice *name, void *value, size_t size) {
    struct tree_record record;
    if (!walk_record(walk, &record))
        return false;
    *name = as_slice(record.name);
    memcpy(value, record.value.data, size);
    return true;
}

static void delete_rest(struct tree *tree, const struct group_walk *walk) {
    if (walk->left > 0)
        tree_delete_range(tree, tree_rank(&walk->cursor), walk->left);
}

/* ---- Groups ---- */

bool group_find(const struct stream *stream, struct slice name, struct group *group) {
    group->name = name;
    return load(&stream->trees[STREAM_GROUPS], GROUPS_KEY, pack_bytes(name), &group->state,
                sizeof group->state);
}

void group_walk_start(struct group_walk *walk, const struct stream *stream) {
    walk_key(walk, stream, STREAM_GROUPS, GROUPS_KEY);
}

bool group_walk_next(struct group_walk *walk, struct group *group) {
    return walk_named(walk, &group->name, &group->state, sizeof group->state);
}

void group_save(struct stream *stream, struct group *group) {
    if (group->state.serial == 0)
        group->state.serial = ++stream->last_serial;
    tree_put(&stream->trees[STREAM_GROUPS],
             &(struct tree_record){GROUPS_KEY, pack_bytes(group->name),
                                   as_element(&group->state, sizeof group->state)});
}

void group_destroy(struct stream *stream, const struct group *group) {
    for (enum stream_tree which = STREAM_CONSUMERS; which < STREAM_TREES; which++) {
        struct group_walk walk;
        walk_key(&walk, stream, which, group->state.serial);
        delete_rest(&stream->trees[which], &walk);
    }
    tree_remove(&stream->trees[STREAM_GROUPS], GROUPS_KEY, pack_bytes(group->name));
}

/* ---- Consumers ---- */

bool consumer_find(const struct stream *stream, const struct group *group, struct slice name,
                   struct consumer *consumer) {
    consumer->name = name;
    return load(&stream->trees[STREAM_CONSUMERS], group->state.serial, pack_bytes(name),
                &consumer->state, sizeof consumer->state);
}

struct slice consumer_name(const struct stream *stream, const struct group *group,
                           uint64_t serial) {
    struct label label = label_of(serial, STREAM_ID_MIN);
    struct tree_cursor cursor;
    struct tree_record record;
    tree_find(&stream->trees[STREAM_CONSUMER_NAMES], group->state.serial, consumer_label(&label),
              &cursor);
    tree_peek(&cursor, &record);
    return as_slice(record.value);
}

void consumer_walk_start(struct group_walk *walk, const struct stream *stream,
                         const struct group *group) {
    walk_key(walk, stream, STREAM_CONSUMERS, group->state.serial);
}

bool consumer_walk_next(struct group_walk *walk, struct consumer *consumer) {
    return walk_named(walk, &consumer->name, &consumer->state, sizeof consumer->state);
}

void consumer_save(struct stream *stream, const struct group *group, struct consumer *consumer) {
    uint64_t key = group->state.serial;
    if (consumer->state.serial == 0) {
        consumer->state.serial = ++stream->last_serial;
        struct label label = label_of(consumer->state.serial, STREAM_ID_MIN);
        tree_put(&stream->trees[STREAM_CONSUMER_NAMES],
                 &(struct tree_record){key, consumer_label(&label), pack_bytes(consumer->name)});
    }
    tree_put(&stream->trees[STREAM_CONSUMERS],
             &(struct tree_record){key, pack_bytes(consumer->name),
                                   as_element(&consumer->state, sizeof consumer->state)});
}

size_t consumer_destroy(struct stream *stream, const struct group *group,
                        const struct consumer *consumer) {
    uint64_t key = group->state.serial;
    struct group_walk holdings;
    pending_walk_start(&holdings, stream, group, consumer->state.serial, STREAM_EVERYTHING);

    struct group_walk walk = holdings;
    struct tree_record record;
    while (walk_record(&walk, &record))
        tree_remove(&stream->trees[STREAM_PENDING], key,
                    as_element(record.name.data + WORD_BYTES, ID_BYTES));
    delete_rest(&stream->trees[STREAM_HOLDINGS], &holdings);

    struct label label = label_of(consumer->state.serial, STREAM_ID_MIN);
    tree_remove(&stream->trees[STREAM_CONSUMER_NAMES], key, consumer_label(&label));
    tree_remove(&stream->trees[STREAM_CONSUMERS], key, pack_bytes(consumer->name));
    return holdings.left;
}

/* ---- Pending entries ---- */

static bool load_pending(const struct stream *stream, uint64_t key, struct stream_id id,
                         struct pending *pending) {
    struct label label = label_of(ANY_CONSUMER, id);
    pending->id = id;
    return load(&stream->trees[STREAM_PENDING], key, id_label(&label), &pending->delivery,
                sizeof pending->delivery);
}

bool pending_find(const struct stream *stream, const struct group *group, struct stream_id id,
                  struct pending *pending) {
    return load_pending(stream, group->state.serial, id, pending);
}

static bool seek_pending(struct group_walk *walk, uint64_t key, uint64_t consumer,
                         struct stream_id id) {
    const struct tree *trees = walk->stream->trees;
    struct label label = label_of(consumer, id);
    return consumer == ANY_CONSUMER
               ? tree_find(&trees[STREAM_PENDING], key, id_label(&label), &walk->cursor)
               : tree_find(&trees[STREAM_HOLDINGS], key, whole_label(&label), &walk->cursor);
}

void pending_walk_start(struct group_walk *walk, const struct stream *stream,
                        const struct group *group, uint64_t consumer, struct stream_range range) {
    walk->stream = stream;
    bool has_last = seek_pending(walk, group->state.serial, consumer, range.last);
    size_t end = tree_rank(&walk->cursor) + has_last;
    seek_pending(walk, group->state.serial, consumer, range.first);
    size_t start = tree_rank(&walk->cursor);
    walk->left = end > start ? end - start : 0;
}

bool pending_walk_next(struct group_walk *walk, struct pending *pending) {
    struct tree_record record;
    if (!walk_record(walk, &record))
        return false;
    bool is_holding = record.name.len > ID_BYTES;
    if (is_holding)
        return load_pending(walk->stream, record.key, id_of(record), pending);
    pending->id = id_of(record);
    memcpy(&pending->delivery, record.value.data, sizeof pending->delivery);
    return true;
}

size_t pending_count(const struct stream *stream, const struct group *group, uint64_t consumer) {
    struct group_walk walk;
    pending_walk_start(&walk, stream, group, consumer, STREAM_EVERYTHING);
    return walk.left;
}

struct stream_range pending_bounds(const struct stream *stream, const struct group *group) {
    const struct tree *tree = &stream->trees[STREAM_PENDING];
    struct group_walk walk;
    walk_key(&walk, stream, STREAM_PENDING, group->state.serial);
    size_t rank = tree_rank(&walk.cursor);
    return (struct stream_range){id_of(tree_at(tree, rank)),
                                 id_of(tree_at(tree, rank + walk.left - 1))};
}

static void remove_holding(struct stream *stream, uint64_t key, uint64_t consumer,
                           struct stream_id id) {
    struct label label = label_of(consumer, id);
    tree_remove(&stream->trees[STREAM_HOLDINGS], key, whole_label(&label));
}

void pending_save(struct stream *stream, const struct group *group, const struct pending *pending) {
    struct tree *tree = &stream->trees[STREAM_PENDING];
    uint64_t key = group->state.serial;
    struct label label = label_of(pending->delivery.consumer, pending->id);
    struct tree_record record = {key, id_label(&label),
                                 as_element(&pending->delivery, sizeof pending->delivery)};
    struct tree_cursor cursor;
    if (tree_find(tree, key, record.name, &cursor)) {
        struct tree_record old;
        struct delivery previous;
        tree_peek(&cursor, &old);
        memcpy(&previous, old.value.data, sizeof previous);
        tree_replace(tree, &cursor, &record);
        if (previous.consumer == pending->delivery.consumer)
            return;
        remove_holding(stream, key, previous.consumer, pending->id);
    } else {
        tree_insert(tree, &cursor, &record);
    }
    tree_put(&stream->trees[STREAM_HOLDINGS],
             &(struct tree_record){.key = key, .name = whole_label(&label)});
}

void pending_remove(struct stream *stream, const struct group *group,
                    const struct pending *pending) {
    struct label label = label_of(ANY_CONSUMER, pending->id);
    tree_remove(&stream->trees[STREAM_PENDING], group->state.serial, id_label(&label));
    remove_holding(stream, group->state.serial, pending->delivery.consumer, pending->id);
}
