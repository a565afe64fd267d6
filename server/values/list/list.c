#include "server/values/list/list.h"

#include "server/values/packed_value.h"
#include "server/values/tree_object.h"

enum {
    /* Redis's measures, so that OBJECT ENCODING changes when it does there. */
    LISTPACK_HEADER_BYTES = 7,
    COUNTED_LIMIT_BYTES = 8192,
    SMALLEST_LIMIT_BYTES = 4096,
    SIZE_LIMITS = 5,

    /* One delete in the middle of a tree costs about as much as copying this many elements. */
    ELEMENTS_PER_DELETE = 64,
};

/* ---- Reading ---- */

static bool is_packed(const struct stm_entry *entry) {
    return entry == NULL || stm_entry_kind(entry) == KIND_LIST_PACKED;
}

size_t list_length(const struct stm_entry *entry) {
    return is_packed(entry) ? packed_count(entry) : tree_object_read(entry)->count;
}

void list_seek(const struct stm_entry *entry, size_t index, struct list_cursor *cursor) {
    cursor->is_packed = is_packed(entry);
    if (cursor->is_packed)
        cursor->in_pack = packed_seek(entry, index);
    else
        tree_seek(tree_object_read(entry), index, &cursor->in_tree);
}

void list_seek_end(const struct stm_entry *entry, enum list_end end, struct list_cursor *cursor) {
    list_seek(entry, end == LIST_LEFT ? 0 : list_length(entry), cursor);
}

struct pack_element list_at(const struct stm_entry *entry, size_t index) {
    struct list_cursor cursor;
    struct pack_element element = {0};
    list_seek(entry, index, &cursor);
    list_step_from(&cursor, LIST_LEFT, &element);
    return element;
}

/* ---- Changing the encoding ---- */

struct limits {
    size_t count;
    size_t bytes;
};

static struct limits limits_of(const struct list *list) {
    int64_t setting = list->max_packed;
    if (setting >= 0)
        return (struct limits){setting ? (size_t)setting : 1, COUNTED_LIMIT_BYTES};
    int64_t doublings = (-setting < SIZE_LIMITS ? -setting : SIZE_LIMITS) - 1;
    return (struct limits){SIZE_MAX, (size_t)SMALLEST_LIMIT_BYTES << doublings};
}

static bool stays_packed(const struct list *list, const struct slice *added, size_t count) {
    if (!is_packed(list->entry))
        return false;
    size_t bytes = LISTPACK_HEADER_BYTES + packed_elements(list->entry).len;
    for (size_t i = 0; i < count; i++)
        bytes += added[i].len;
    struct limits limits = limits_of(list);
    return bytes <= limits.bytes && packed_count(list->entry) + count <= limits.count;
}

static void put_tree(const struct list *list, struct slice pack) {
    struct tree_object *built = tree_object_scratch(list->txn, TREE_SEQUENCE);
    tree_push_pack(&built->tree, pack);
    int64_t deadline_ms = value_kept_deadline(list->entry);
    stm_put_object(list->txn, &list->key, KIND_LIST_TREE, deadline_ms, &built->object);
    tree_release(&built->tree); /* or an edit would find its nodes shared */
}

/* Returns the list's tree to be edited, making one if it is packed. */
static struct tree *edit_tree(const struct list *list) {
    if (!is_packed(list->entry))
        return tree_object_edit(list->txn, &list->key, list->entry);
    put_tree(list, packed_elements(list->entry));
    return tree_object_edit(list->txn, &list->key, stm_read(list->txn, &list->key));
}

/* Only at half the limits, so that a list near them does not change back and forth. */
static void pack_if_small(const struct list *list, const struct tree *tree) {
    struct limits limits = limits_of(list);
    size_t max_bytes = limits.bytes / 2 - LISTPACK_HEADER_BYTES;
    if (tree->count > limits.count / 2 || !tree_fits_in_pack(tree, max_bytes))
        return;

    char *pack = stm_scratch(list->txn, max_bytes);
    char *end = pack;
    size_t count = tree->count;
    struct tree_cursor cursor;
    tree_seek(tree, 0, &cursor);
    for (struct tree_record record; tree_next(&cursor, &record);)
        end = pack_write(end, record.name);
    packed_replace(list->txn, &list->key, stm_read(list->txn, &list->key), KIND_LIST_PACKED,
                   (struct slice){pack, (size_t)(end - pack)}, count);
}

/* ---- Adding ---- */

static void splice_pack(const struct list *list, size_t index, size_t removed,
                        const struct pack_element *elements, size_t added) {
    struct pack_splice splice = {packed_seek(list->entry, index).offset, removed, elements, added};
    packed_splice(list->txn, &list->key, list->entry, KIND_LIST_PACKED, splice);
}

void list_store(const struct list *list, struct slice pack, size_t count) {
    struct limits limits = limits_of(list);
    if (LISTPACK_HEADER_BYTES + pack.len <= limits.bytes && count <= limits.count)
        packed_replace(list->txn, &list->key, list->entry, KIND_LIST_PACKED, pack, count);
    else
        put_tree(list, pack);
}

void list_push(const struct list *list, enum list_end end, const struct slice *values,
               size_t count) {
    if (stays_packed(list, values, count)) {
        struct pack_element *elements = stm_scratch(list->txn, count * sizeof *elements);
        for (size_t i = 0; i < count; i++)
            elements[end == LIST_LEFT ? count - 1 - i : i] = pack_string(values[i]);
        splice_pack(list, end == LIST_LEFT ? 0 : packed_count(list->entry), 0, elements, count);
        return;
    }
    struct tree *tree = edit_tree(list);
    for (size_t i = 0; i < count; i++) {
        struct tree_record record = {.name = pack_string(values[i])};
        if (end == LIST_LEFT)
            tree_push_front(tree, &record);
        else
            tree_push_back(tree, &record);
    }
}

void list_insert(const struct list *list, size_t index, struct slice value) {
    struct tree_record record = {.name = pack_string(value)};
    if (stays_packed(list, &value, 1)) {
        splice_pack(list, index, 0, &record.name, 1);
        return;
    }
    struct tree *tree = edit_tree(list);
    struct tree_cursor cursor;
    tree_seek(tree, index, &cursor);
    tree_insert(tree, &cursor, &record);
}

void list_set(const struct list *list, size_t index, struct slice value) {
    struct tree_record record = {.name = pack_string(value)};
    if (stays_packed(list, &value, 1)) {
        splice_pack(list, index, 1, &record.name, 1);
        return;
    }
    struct tree *tree = edit_tree(list);
    struct tree_cursor cursor;
    tree_seek(tree, index, &cursor);
    tree_replace(tree, &cursor, &record);
    pack_if_small(list, tree);
}

/* ---- Deleting ---- */

static void trim_pack(const struct list *list, size_t left, size_t right) {
    size_t length = packed_count(list->entry);
    if (left == 0 || right == 0) {
        splice_pack(list, left ? 0 : length - right, left + right, NULL, 0);
        return;
    }
    size_t start = packed_seek(list->entry, left).offset;
    size_t len = packed_seek(list->entry, length - right).offset - start;
    char *kept =
        memcpy(stm_scratch(list->txn, len), packed_elements(list->entry).data + start, len);
    packed_replace(list->txn, &list->key, list->entry, KIND_LIST_PACKED, (struct slice){kept, len},
                   length - left - right);
}

void list_trim(const struct list *list, size_t left, size_t right) {
    if (left + right == list_length(list->entry)) {
        stm_delete(list->txn, &list->key);
    } else if (is_packed(list->entry)) {
        trim_pack(list, left, right);
    } else {
        struct tree *tree = edit_tree(list);
        tree_delete_range(tree, tree->count - right, right);
        tree_delete_range(tree, 0, left);
        pack_if_small(list, tree);
    }
}

/* The first `count` elements equal to `element`, from index `first` rightwards. */
struct matches {
    struct pack_element element;
    size_t first;
    size_t count;
};

static struct matches find_matches(const struct stm_entry *entry, enum list_end end,
                                   struct pack_element wanted, size_t limit) {
    struct matches matches = {wanted};
    struct list_cursor cursor;
    struct pack_element element;
    list_seek_end(entry, end, &cursor);
    for (size_t i = 0; matches.count < limit && list_step_from(&cursor, end, &element); i++) {
        if (!pack_equal(element, wanted))
            continue;
        if (end == LIST_RIGHT)
            matches.first = list_length(entry) - 1 - i;
        else if (matches.count == 0)
            matches.first = i;
        matches.count++;
    }
    return matches;
}

/* For elements in their order. Counts the match off. */
static bool take_match(struct matches *matches, size_t index, struct pack_element element) {
    bool is_match =
        matches->count > 0 && index >= matches->first && pack_equal(element, matches->element);
    matches->count -= is_match;
    return is_match;
}

static void filter_pack(const struct list *list, struct matches matches) {
    size_t count = packed_count(list->entry) - matches.count;
    struct pack_cursor cursor = pack_front(packed_elements(list->entry));
    char *kept = stm_scratch(list->txn, cursor.pack.len);
    char *end = kept;
    struct pack_element element;
    for (size_t i = 0; pack_next(&cursor, &element); i++) {
        if (!take_match(&matches, i, element))
            end = pack_write(end, element);
    }
    packed_replace(list->txn, &list->key, list->entry, KIND_LIST_PACKED,
                   (struct slice){kept, (size_t)(end - kept)}, count);
}

static void filter_by_copying(struct tree *tree, struct matches matches) {
    struct tree kept = tree_empty(TREE_SEQUENCE);
    struct tree_cursor cursor;
    struct tree_record record;
    tree_seek(tree, 0, &cursor);
    for (size_t i = 0; tree_next(&cursor, &record); i++) {
        if (!take_match(&matches, i, record.name))
            tree_push_back(&kept, &record);
    }
    tree_release(tree);
    *tree = kept;
}

static void filter_by_deleting(struct tree *tree, struct matches matches) {
    size_t index = matches.first;
    while (matches.count > 0) {
        struct tree_cursor cursor;
        struct tree_record record;
        tree_seek(tree, index, &cursor);
        while (tree_next(&cursor, &record) && !take_match(&matches, index, record.name))
            index++;
        tree_delete_range(tree, index, 1);
    }
}

size_t list_remove(const struct list *list, enum list_end end, struct slice value, size_t limit) {
    struct matches matches = find_matches(list->entry, end, pack_string(value), limit);
    if (matches.count == 0)
        return 0;

    if (matches.count == list_length(list->entry)) {
        stm_delete(list->txn, &list->key);
    } else if (is_packed(list->entry)) {
        filter_pack(list, matches);
    } else {
        struct tree *tree = edit_tree(list);
        if (matches.count > ELEMENTS_PER_DELETE + tree->count / ELEMENTS_PER_DELETE)
            filter_by_copying(tree, matches);
        else
            filter_by_deleting(tree, matches);
        pack_if_small(list, tree);
    }
    return matches.count;
}
