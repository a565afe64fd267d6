/* Searching and walking a sorted set. */
#include <stdlib.h>

#include "server/values/tree_page.h"
#include "server/values/zset/encoding.h"

struct zset zset_of(struct stm_txn *txn, const struct stm_entry *entry) {
    const struct zset_large *large =
        entry ? (const struct zset_large *)stm_entry_object(entry) : NULL;
    return (struct zset){txn, entry, large,
                         large ? large->by_name.count : packed_count(entry) / ELEMENTS_PER_MEMBER};
}

int zset_compare(struct zset_member a, struct zset_member b) {
    if (a.score != b.score)
        return a.score < b.score ? -1 : 1;
    return slice_compare(a.name, b.name);
}

static int compare_members(const void *a, const void *b) {
    return zset_compare(*(const struct zset_member *)a, *(const struct zset_member *)b);
}

void zset_sort(struct zset_member *members, size_t count) {
    for (size_t i = 1; i < count; i++) {
        if (zset_compare(members[i - 1], members[i]) > 0) {
            qsort(members, count, sizeof *members, compare_members);
            return;
        }
    }
}

bool zset_find(const struct zset *zset, struct slice name, struct zset_place *place) {
    place->name = name;
    place->score = 0;
    struct tree_record record;
    if (zset->large) {
        place->hash = stm_hash(stm_txn_map(zset->txn), name);
        place->is_found =
            tree_find(&zset->large->by_name, place->hash, pack_bytes(name), &place->cursor) &&
            tree_peek(&place->cursor, &record);
    } else {
        struct pack_cursor cursor = pack_front(packed_elements(zset->entry));
        place->is_found = pack_find(&cursor, pack_bytes(name), ELEMENTS_PER_MEMBER);
        place->offset = cursor.offset;
        if (place->is_found)
            pack_read(pack_skip(cursor.pack.data + cursor.offset), &record.value);
    }
    if (place->is_found)
        place->score = score_of_element(record.value);
    return place->is_found;
}

size_t zset_rank(const struct zset *zset, const struct zset_place *place) {
    if (zset->large) {
        struct tree_cursor cursor;
        tree_find(&zset->large->by_score, score_to_key(place->score), pack_bytes(place->name),
                  &cursor);
        return tree_rank(&cursor);
    }
    const char *start = packed_elements(zset->entry).data;
    size_t rank = 0;
    for (const char *at = start; at < start + place->offset; at = pack_skip(pack_skip(at)))
        rank++;
    return rank;
}

size_t zset_count_below_score(const struct zset *zset, double score, bool or_equal) {
    uint64_t end_key = score_to_key(score) + or_equal;
    struct zset_cursor cursor;
    if (zset->large) {
        tree_seek_key(&zset->large->by_score, end_key, &cursor.tree);
        return tree_rank(&cursor.tree);
    }
    size_t count = 0;
    struct zset_member member;
    zset_seek(zset, 0, &cursor);
    while (zset_next(&cursor, &member) && score_to_key(member.score) < end_key)
        count++;
    return count;
}

static bool is_below(struct slice name, struct slice bound, bool or_equal) {
    return slice_compare(name, bound) < (int)or_equal;
}

static size_t large_count_below_name(const struct zset *zset, struct slice name, bool or_equal) {
    const struct tree *tree = &zset->large->by_score;
    uint64_t key = tree_at(tree, 0).key;
    if (key == tree_at(tree, zset->size - 1).key) {
        struct tree_cursor cursor;
        bool is_found = tree_find(tree, key, pack_bytes(name), &cursor);
        return tree_rank(&cursor) + (is_found && or_equal);
    }
    /* The scores differ, but the names may be in order all the same. */
    size_t low = 0;
    for (size_t high = zset->size; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (is_below(zset_at(zset, middle).name, name, or_equal))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

size_t zset_count_below_name(const struct zset *zset, struct slice name, bool or_equal) {
    if (zset->large)
        return large_count_below_name(zset, name, or_equal);
    size_t count = 0;
    struct zset_cursor cursor;
    struct zset_member member;
    zset_seek(zset, 0, &cursor);
    while (zset_next(&cursor, &member) && is_below(member.name, name, or_equal))
        count++;
    return count;
}

void zset_seek(const struct zset *zset, size_t rank, struct zset_cursor *cursor) {
    cursor->is_large = zset->large != NULL;
    if (zset->large)
        tree_seek(&zset->large->by_score, rank, &cursor->tree);
    else
        cursor->pack = packed_seek(zset->entry, rank * ELEMENTS_PER_MEMBER);
}

static struct zset_member member_of_elements(const struct tree_record *record) {
    return (struct zset_member){name_of_element(record->name), score_of_element(record->value)};
}

bool zset_next(struct zset_cursor *cursor, struct zset_member *member) {
    struct tree_record record;
    bool has_member = cursor->is_large ? tree_next(&cursor->tree, &record)
                                       : pack_next(&cursor->pack, &record.name) &&
                                             pack_next(&cursor->pack, &record.value);
    if (has_member)
        *member = cursor->is_large ? member_by_score(&record) : member_of_elements(&record);
    return has_member;
}

bool zset_prev(struct zset_cursor *cursor, struct zset_member *member) {
    struct tree_record record;
    bool has_member = cursor->is_large ? tree_prev(&cursor->tree, &record)
                                       : pack_prev(&cursor->pack, &record.value) &&
                                             pack_prev(&cursor->pack, &record.name);
    if (has_member)
        *member = cursor->is_large ? member_by_score(&record) : member_of_elements(&record);
    return has_member;
}

struct zset_member zset_at(const struct zset *zset, size_t rank) {
    struct zset_cursor cursor;
    struct zset_member member = {{"", 0}, 0};
    zset_seek(zset, rank, &cursor);
    zset_next(&cursor, &member);
    return member;
}

uint64_t zset_scan(const struct zset *zset, uint64_t cursor, size_t limit, zset_visit_fn *visit,
                   void *context) {
    if (zset->large == NULL) {
        struct zset_cursor at;
        struct zset_member member;
        for (zset_seek(zset, 0, &at); zset_next(&at, &member);)
            visit(context, member);
        return 0;
    }
    struct tree_page page;
    struct tree_record record;
    tree_page_start(&page, &zset->large->by_name, cursor, limit);
    while (tree_page_next(&page, &record))
        visit(context, member_of_elements(&record));
    return page.cursor;
}
