/* Changing a sorted set, and moving it from a pack to trees. */
#include "base/mem.h"
#include "server/values/zset/encoding.h"

enum {
    MEMBER_OVERHEAD_MAX_BYTES = ELEMENTS_PER_MEMBER * PACK_OVERHEAD_MAX_BYTES + sizeof(double),
};

/* ---- Large sets ---- */

static struct stm_object *large_copy(const struct stm_object *object) {
    const struct zset_large *large = (const struct zset_large *)object;
    struct zset_large *copy = mem_alloc(sizeof *copy);
    *copy = (struct zset_large){*object, tree_clone(&large->by_name), tree_clone(&large->by_score)};
    return &copy->object;
}

static void large_destroy(struct stm_object *object) {
    struct zset_large *large = (struct zset_large *)object;
    tree_release(&large->by_name);
    tree_release(&large->by_score);
    free(large);
}

static size_t large_measure(const struct stm_object *object, size_t samples) {
    const struct zset_large *large = (const struct zset_large *)object;
    return sizeof *large + tree_estimate_bytes(&large->by_name, samples) +
           tree_estimate_bytes(&large->by_score, samples);
}

static const struct stm_object_type large_type = {large_copy, large_destroy, large_measure};

/* Empty, and destroyed when the step ends. */
static struct zset_large *large_start(struct stm_txn *txn) {
    struct zset_large *large = mem_alloc(sizeof *large);
    *large = (struct zset_large){{&large_type}, tree_empty(TREE_PAIRS), tree_empty(TREE_PAIRS)};
    stm_scratch_object(txn, &large->object);
    return large;
}

static struct zset_large *large_edit(const struct zset *zset, const struct stm_key *key) {
    return (struct zset_large *)stm_edit_object(zset->txn, key, zset->entry);
}

/* The member is new. */
static void large_add(struct zset_large *large, const struct stm_map *map,
                      struct zset_member member) {
    struct tree_record by_score = record_by_score(member);
    tree_put(&large->by_score, &by_score);
    tree_put(&large->by_name, &(struct tree_record){stm_hash(map, member.name), by_score.name,
                                                    element_of_score(&member.score)});
}

static void large_put(struct zset_large *large, struct zset_place *place, double score) {
    struct tree_record by_name = {place->hash, pack_bytes(place->name), element_of_score(&score)};
    if (place->is_found) {
        tree_replace(&large->by_name, &place->cursor, &by_name);
        tree_remove(&large->by_score, score_to_key(place->score), by_name.name);
    } else {
        tree_insert(&large->by_name, &place->cursor, &by_name);
    }
    struct tree_record by_score = record_by_score((struct zset_member){place->name, score});
    tree_put(&large->by_score, &by_score);
}

static void large_remove_range(struct zset_large *large, const struct stm_map *map, size_t rank,
                               size_t count) {
    struct tree_cursor cursor;
    struct tree_record record;
    tree_seek(&large->by_score, rank, &cursor);
    struct tree_cursor first = cursor;
    for (size_t i = 0; i < count && tree_next(&cursor, &record); i++)
        tree_remove(&large->by_name, stm_hash(map, name_of_element(record.name)), record.name);
    if (count == 1)
        tree_delete(&large->by_score, &first);
    else
        tree_delete_range(&large->by_score, rank, count);
}

static void outgrow_pack(const struct zset *zset, const struct stm_key *key,
                         struct zset_member added) {
    const struct stm_map *map = stm_txn_map(zset->txn);
    struct zset_large *large = large_start(zset->txn);
    struct zset_cursor cursor;
    struct zset_member member;
    for (zset_seek(zset, 0, &cursor); zset_next(&cursor, &member);)
        large_add(large, map, member);
    large_add(large, map, added);
    stm_put_object(zset->txn, key, KIND_ZSET_TREE, value_kept_deadline(zset->entry),
                   &large->object);
}

/* ---- Packs ---- */

static struct pack_element packed_score(const double *score) {
    return *score == 0 ? pack_integer(0) : element_of_score(score);
}

/* Where `member` belongs. The search runs backwards, since scores are often times. */
static size_t offset_for(const struct zset *zset, struct zset_member member) {
    struct zset_cursor cursor;
    struct zset_member other;
    zset_seek(zset, zset->size, &cursor);
    size_t offset = cursor.pack.offset;
    while (zset_prev(&cursor, &other) && zset_compare(other, member) > 0)
        offset = cursor.pack.offset;
    return offset;
}

static void splice_members(const struct zset *zset, const struct stm_key *key, size_t offset,
                           size_t removed, const struct zset_member *added) {
    struct pack_element elements[ELEMENTS_PER_MEMBER];
    struct pack_splice splice = {offset, removed * ELEMENTS_PER_MEMBER, elements, 0};
    if (added) {
        elements[splice.added++] = pack_bytes(added->name);
        elements[splice.added++] = packed_score(&added->score);
    }
    packed_splice(zset->txn, key, zset->entry, KIND_ZSET_PACKED, splice);
}

static void packed_put(const struct zset *zset, const struct stm_key *key,
                       const struct zset_place *place, struct zset_member member) {
    size_t offset = offset_for(zset, member);
    if (!place->is_found) {
        splice_members(zset, key, offset, 0, &member);
        return;
    }
    const char *old = packed_elements(zset->entry).data + place->offset;
    size_t old_len = (size_t)(pack_skip(pack_skip(old)) - old);
    if (offset > place->offset)
        offset -= old_len;
    if (offset == place->offset) {
        splice_members(zset, key, offset, 1, &member);
        return;
    }
    splice_members(zset, key, place->offset, 1, NULL);
    struct zset rest = zset_of(zset->txn, stm_read(zset->txn, key));
    splice_members(&rest, key, offset, 0, &member);
}

static bool fits_pack(const struct zset_member *members, size_t count, struct zset_limits limits) {
    if (count > limits.members)
        return false;
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++) {
        if (members[i].name.len > limits.name_bytes)
            return false;
        bytes += members[i].name.len + MEMBER_OVERHEAD_MAX_BYTES;
    }
    return bytes <= PACKED_MAX_BYTES;
}

static void store_packed(struct stm_txn *txn, const struct stm_key *key,
                         const struct zset_member *members, size_t count) {
    size_t len = 0;
    for (size_t i = 0; i < count; i++)
        len += pack_size(pack_bytes(members[i].name)) + pack_size(packed_score(&members[i].score));
    char *pack = stm_scratch(txn, len);
    char *at = pack;
    for (size_t i = 0; i < count; i++)
        at = pack_write(pack_write(at, pack_bytes(members[i].name)),
                        packed_score(&members[i].score));
    packed_replace(txn, key, NULL, KIND_ZSET_PACKED, (struct slice){pack, len},
                   count * ELEMENTS_PER_MEMBER);
}

/* ---- Either ---- */

static bool has_room(const struct zset *zset, struct slice name, struct zset_limits limits) {
    return zset->size < limits.members && name.len <= limits.name_bytes &&
           packed_elements(zset->entry).len + name.len <= PACKED_MAX_BYTES;
}

void zset_put(const struct zset *zset, const struct stm_key *key, struct zset_place *place,
              double score, struct zset_limits limits) {
    struct zset_member member = {place->name, score};
    if (zset->large)
        large_put(large_edit(zset, key), place, score);
    else if (place->is_found || has_room(zset, member.name, limits))
        packed_put(zset, key, place, member);
    else
        outgrow_pack(zset, key, member);
}

void zset_remove(const struct zset *zset, const struct stm_key *key, struct zset_place *place) {
    if (zset->size == 1) {
        stm_delete(zset->txn, key);
    } else if (zset->large) {
        struct zset_large *large = large_edit(zset, key);
        tree_delete(&large->by_name, &place->cursor);
        tree_remove(&large->by_score, score_to_key(place->score), pack_bytes(place->name));
    } else {
        splice_members(zset, key, place->offset, 1, NULL);
    }
}

void zset_remove_range(const struct zset *zset, const struct stm_key *key, size_t rank,
                       size_t count) {
    if (count == zset->size) {
        stm_delete(zset->txn, key);
    } else if (zset->large) {
        large_remove_range(large_edit(zset, key), stm_txn_map(zset->txn), rank, count);
    } else {
        struct zset_cursor cursor;
        zset_seek(zset, rank, &cursor);
        splice_members(zset, key, cursor.pack.offset, count, NULL);
    }
}

void zset_store(struct stm_txn *txn, const struct stm_key *key, const struct zset_member *members,
                size_t count, struct zset_limits limits) {
    if (fits_pack(members, count, limits)) {
        store_packed(txn, key, members, count);
        return;
    }
    struct zset_large *large = large_start(txn);
    for (size_t i = 0; i < count; i++)
        large_add(large, stm_txn_map(txn), members[i]);
    stm_put_object(txn, key, KIND_ZSET_TREE, STM_NO_DEADLINE, &large->object);
}
