#include "server/values/set/set.h"

#include <stdlib.h>

#include "server/values/element.h"
#include "server/values/packed_value.h"
#include "server/values/set/integers.h"
#include "server/values/tree_object.h"
#include "server/values/tree_page.h"

/* ---- Reading ---- */

/* An absent key reads as an empty pack. */
static enum value_kind kind_of(const struct stm_entry *entry) {
    return entry ? stm_entry_kind(entry) : KIND_SET_PACKED;
}

size_t set_size(const struct stm_entry *entry) {
    switch (kind_of(entry)) {
    case KIND_SET_INTEGERS:
        return integers_count(entry);
    case KIND_SET_TREE:
        return tree_object_read(entry)->count;
    default:
        return packed_count(entry);
    }
}

/* Where a member is, or would go. The set's kind says which part is used. */
struct place {
    size_t rank;
    struct pack_cursor in_pack;
    uint64_t hash;
    struct tree_cursor in_tree;
};

static bool find(const struct stm_map *map, const struct stm_entry *entry,
                 struct pack_element member, struct place *place) {
    place->rank = 0;
    place->in_pack.offset = 0;
    place->hash = 0;
    switch (kind_of(entry)) {
    case KIND_SET_INTEGERS:
        return member.data == NULL && integers_find(entry, member.integer, &place->rank);
    case KIND_SET_TREE:
        place->hash = element_hash(map, member);
        return tree_find(tree_object_read(entry), place->hash, member, &place->in_tree);
    default:
        place->in_pack = pack_front(packed_elements(entry));
        return pack_find(&place->in_pack, member, 1);
    }
}

bool set_contains(const struct stm_map *map, const struct stm_entry *entry,
                  struct pack_element member) {
    struct place place;
    return find(map, entry, member, &place);
}

struct pack_element set_at(const struct stm_entry *entry, size_t rank) {
    if (kind_of(entry) == KIND_SET_INTEGERS)
        return pack_integer(integers_at(entry, rank));
    if (kind_of(entry) == KIND_SET_TREE)
        return tree_at(tree_object_read(entry), rank).name;
    struct pack_element member;
    pack_read(packed_elements(entry).data + packed_seek(entry, rank).offset, &member);
    return member;
}

void set_iterate(const struct stm_entry *entry, struct set_iterator *iterator) {
    iterator->entry = entry;
    iterator->rank = 0;
    iterator->in_pack = pack_front(packed_elements(NULL));
    if (kind_of(entry) == KIND_SET_TREE)
        tree_seek(tree_object_read(entry), 0, &iterator->in_tree);
    else if (kind_of(entry) == KIND_SET_PACKED)
        iterator->in_pack = pack_front(packed_elements(entry));
}

bool set_next(struct set_iterator *iterator, struct pack_element *member) {
    struct tree_record record;
    switch (kind_of(iterator->entry)) {
    case KIND_SET_INTEGERS:
        if (iterator->rank == integers_count(iterator->entry))
            return false;
        *member = pack_integer(integers_at(iterator->entry, iterator->rank++));
        return true;
    case KIND_SET_TREE:
        if (!tree_next(&iterator->in_tree, &record))
            return false;
        *member = record.name;
        return true;
    default:
        return pack_next(&iterator->in_pack, member);
    }
}

uint64_t set_scan(const struct stm_entry *entry, uint64_t cursor, size_t limit, set_visit_fn *visit,
                  void *context) {
    if (kind_of(entry) == KIND_SET_TREE) {
        struct tree_page page;
        tree_page_start(&page, tree_object_read(entry), cursor, limit);
        for (struct tree_record record; tree_page_next(&page, &record);)
            visit(context, record.name);
        return page.cursor;
    }
    struct set_iterator iterator;
    set_iterate(entry, &iterator);
    for (struct pack_element member; set_next(&iterator, &member);)
        visit(context, member);
    return 0;
}

/* ---- Writing a whole set ---- */

static bool fit_as_integers(size_t count, const struct set_limits *limits) {
    return count <= limits->max_integers && count <= PACKED_MAX_BYTES / sizeof(int64_t);
}

static size_t leading_integers(const struct pack_element *members, size_t count) {
    size_t leading = 0;
    while (leading < count && members[leading].data == NULL)
        leading++;
    return leading;
}

static int compare_integers(const void *a, const void *b) {
    int64_t first = ((const struct pack_element *)a)->integer;
    int64_t second = ((const struct pack_element *)b)->integer;
    return (first > second) - (first < second);
}

void set_arrange(struct pack_element *members, size_t count, const struct set_limits *limits) {
    size_t leading = leading_integers(members, count);
    if (leading > 1 && fit_as_integers(leading, limits))
        qsort(members, leading, sizeof *members, compare_integers);
}

static void store_tree(struct stm_txn *txn, const struct stm_key *key, int64_t deadline_ms,
                       const struct pack_element *members, size_t count) {
    struct tree_object *built = tree_object_scratch(txn, TREE_NAMES);
    for (size_t i = 0; i < count; i++)
        tree_put(&built->tree,
                 &(struct tree_record){.key = element_hash(stm_txn_map(txn), members[i]),
                                       .name = members[i]});
    stm_put_object(txn, key, KIND_SET_TREE, deadline_ms, &built->object);
}

/* 0 if they may not be packed. */
static size_t packed_bytes(const struct pack_element *members, size_t count,
                           const struct set_limits *limits) {
    if (count > limits->max_packed)
        return 0;
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++) {
        if (!element_fits(members[i], limits->max_packed_member_bytes))
            return 0;
        bytes += pack_size(members[i]);
    }
    return bytes <= PACKED_MAX_BYTES ? bytes : 0;
}

/* Keeps the deadline of `entry`, which may be NULL. */
static void store_pack_or_tree(struct stm_txn *txn, const struct stm_key *key,
                               const struct stm_entry *entry, const struct pack_element *members,
                               size_t count, const struct set_limits *limits) {
    size_t bytes = packed_bytes(members, count, limits);
    if (bytes == 0) {
        store_tree(txn, key, value_kept_deadline(entry), members, count);
        return;
    }
    char *pack = stm_scratch(txn, bytes);
    char *at = pack;
    for (size_t i = 0; i < count; i++)
        at = pack_write(at, members[i]);
    packed_replace(txn, key, entry, KIND_SET_PACKED, (struct slice){pack, bytes}, count);
}

void set_store(struct stm_txn *txn, const struct stm_key *key, struct pack_element *members,
               size_t count, const struct set_limits *limits) {
    set_arrange(members, count, limits);
    if (fit_as_integers(count, limits) && leading_integers(members, count) == count)
        integers_store(txn, key, members, count);
    else
        store_pack_or_tree(txn, key, NULL, members, count, limits);
}

/* ---- Writing one member ---- */

static struct tree *edit_tree(const struct set *set) {
    return tree_object_edit(set->txn, &set->key, set->entry);
}

/* For a member that the present encoding cannot take. */
static void outgrow(const struct set *set, struct pack_element member,
                    const struct set_limits *limits) {
    size_t count = set_size(set->entry) + 1;
    struct pack_element *members = stm_scratch(set->txn, count * sizeof *members);
    struct set_iterator iterator;
    set_iterate(set->entry, &iterator);
    for (struct pack_element *next = members; set_next(&iterator, next);)
        next++;
    members[count - 1] = member;

    /* As in Redis, too many integers become a tree even where a pack would hold them. */
    if (kind_of(set->entry) == KIND_SET_INTEGERS && member.data)
        store_pack_or_tree(set->txn, &set->key, set->entry, members, count, limits);
    else
        store_tree(set->txn, &set->key, stm_entry_deadline(set->entry), members, count);
}

static bool pack_has_room(const struct stm_entry *entry, struct pack_element member,
                          const struct set_limits *limits) {
    return packed_count(entry) < limits->max_packed &&
           element_fits(member, limits->max_packed_member_bytes) &&
           packed_elements(entry).len + pack_size(member) <= PACKED_MAX_BYTES;
}

static void insert(const struct set *set, struct pack_element member, struct place *place,
                   const struct set_limits *limits) {
    enum value_kind kind = kind_of(set->entry);
    if (kind == KIND_SET_TREE)
        tree_insert(edit_tree(set), &place->in_tree,
                    &(struct tree_record){.key = place->hash, .name = member});
    else if (kind == KIND_SET_INTEGERS && member.data == NULL &&
             fit_as_integers(integers_count(set->entry) + 1, limits))
        integers_insert(set->txn, &set->key, set->entry, place->rank, member.integer);
    else if (kind == KIND_SET_PACKED && pack_has_room(set->entry, member, limits))
        packed_splice(set->txn, &set->key, set->entry, KIND_SET_PACKED,
                      (struct pack_splice){place->in_pack.offset, 0, &member, 1});
    else
        outgrow(set, member, limits);
}

bool set_add(struct set *set, struct pack_element member, const struct set_limits *limits) {
    struct place place;
    if (set->entry == NULL)
        set_store(set->txn, &set->key, &member, 1, limits);
    else if (find(stm_txn_map(set->txn), set->entry, member, &place))
        return false;
    else
        insert(set, member, &place, limits);
    set->entry = stm_read(set->txn, &set->key);
    return true;
}

static void remove_from(struct set *set, struct place *place) {
    if (set_size(set->entry) == 1)
        stm_delete(set->txn, &set->key);
    else if (kind_of(set->entry) == KIND_SET_TREE)
        tree_delete(edit_tree(set), &place->in_tree);
    else if (kind_of(set->entry) == KIND_SET_INTEGERS)
        integers_remove(set->txn, &set->key, set->entry, place->rank);
    else
        packed_splice(set->txn, &set->key, set->entry, KIND_SET_PACKED,
                      (struct pack_splice){.offset = place->in_pack.offset, .removed = 1});
    set->entry = stm_read(set->txn, &set->key);
}

bool set_remove(struct set *set, struct pack_element member) {
    struct place place;
    if (!find(stm_txn_map(set->txn), set->entry, member, &place))
        return false;
    remove_from(set, &place);
    return true;
}

void set_remove_at(struct set *set, size_t rank) {
    struct place place = {.rank = rank};
    if (kind_of(set->entry) == KIND_SET_TREE)
        tree_seek(tree_object_read(set->entry), rank, &place.in_tree);
    else if (kind_of(set->entry) == KIND_SET_PACKED)
        place.in_pack = packed_seek(set->entry, rank);
    remove_from(set, &place);
}
