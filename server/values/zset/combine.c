/* Sums of doubles depend on their order. Operands are taken smallest first, as Redis takes them, so
 * that the last digit agrees too. */
#include "server/values/zset/combine.h"

#include <math.h>
#include <stdlib.h>

#include "server/values/set/set.h"

/* ---- One operand ---- */

static bool is_plain_set(const struct stm_entry *entry) {
    return entry && value_type_of(entry) == TYPE_SET;
}

struct operand operand_of(struct stm_txn *txn, const struct stm_entry *entry, size_t position) {
    size_t size = is_plain_set(entry) ? set_size(entry) : zset_of(txn, entry).size;
    return (struct operand){entry, .weight = 1, .size = size, .position = position};
}

static bool operand_find(struct stm_txn *txn, const struct operand *operand, struct slice name,
                         double *score) {
    if (is_plain_set(operand->entry)) {
        *score = 1;
        return set_contains(stm_txn_map(txn), operand->entry, pack_string(name));
    }
    struct zset zset = zset_of(txn, operand->entry);
    struct zset_place place;
    zset_find(&zset, name, &place);
    *score = place.score;
    return place.is_found;
}

struct walk {
    bool is_plain;
    union {
        struct set_iterator in_set;
        struct zset_cursor in_zset;
    };
    char digits[NUMBER_MAX_CHARS]; /* a name that is spelled here lasts for one step of the walk */
};

static void walk_start(struct stm_txn *txn, const struct operand *operand, struct walk *walk) {
    walk->is_plain = is_plain_set(operand->entry);
    if (walk->is_plain) {
        set_iterate(operand->entry, &walk->in_set);
        return;
    }
    struct zset zset = zset_of(txn, operand->entry);
    zset_seek(&zset, 0, &walk->in_zset);
}

static bool walk_next(struct walk *walk, struct zset_member *member) {
    if (!walk->is_plain)
        return zset_next(&walk->in_zset, member);
    struct pack_element element;
    if (!set_next(&walk->in_set, &element))
        return false;
    *member = (struct zset_member){pack_text(element, walk->digits), 1};
    return true;
}

static void keep(struct member_list *list, const struct walk *walk, struct zset_member member) {
    if (member.name.data == walk->digits)
        member.name.data =
            memcpy(stm_scratch(list->txn, member.name.len), walk->digits, member.name.len);
    member_list_add(list, member);
}

/* ---- Scores ---- */

/* Infinity times 0, and the sum of the two infinities, count as 0. */
static double zero_if_nan(double score) {
    return isnan(score) ? 0 : score;
}

static double aggregate_scores(enum aggregate aggregate, double so_far, double score) {
    if (aggregate == AGGREGATE_SUM)
        return zero_if_nan(so_far + score);
    return (aggregate == AGGREGATE_MIN ? score < so_far : score > so_far) ? score : so_far;
}

static int compare_operands(const void *left, const void *right) {
    const struct operand *a = left;
    const struct operand *b = right;
    if (a->size != b->size)
        return a->size < b->size ? -1 : 1;
    return (a->position > b->position) - (a->position < b->position);
}

static void put_smallest_first(const struct combination *combination) {
    qsort(combination->operands, combination->count, sizeof(struct operand), compare_operands);
}

/* ---- An index of a list's names, by open addressing, never more than half full ---- */

struct name_index {
    struct member_list *list;
    size_t *slots; /* 0, or a place in the list plus 1 */
    size_t mask;
};

/* The name's slot, or the empty one where it belongs. */
static size_t *index_slot(const struct name_index *index, struct slice name) {
    size_t at = stm_hash(stm_txn_map(index->list->txn), name) & index->mask;
    while (index->slots[at] && !slice_equal(index->list->members[index->slots[at] - 1].name, name))
        at = (at + 1) & index->mask;
    return &index->slots[at];
}

static void index_reserve(struct name_index *index, size_t names) {
    if (index->slots && 2 * names <= index->mask)
        return;
    while (2 * names > index->mask)
        index->mask = 2 * index->mask + 1;
    size_t bytes = (index->mask + 1) * sizeof *index->slots;
    index->slots = memset(stm_scratch(index->list->txn, bytes), 0, bytes);
    for (size_t i = 0; i < index->list->count; i++)
        *index_slot(index, index->list->members[i].name) = i + 1;
}

/* ---- The operations ---- */

struct member_list combine_union(const struct combination *combination) {
    put_smallest_first(combination);
    struct member_list list = {combination->txn};
    struct name_index index = {&list};
    for (size_t i = 0; i < combination->count; i++) {
        const struct operand *operand = &combination->operands[i];
        index_reserve(&index, list.count + operand->size);
        struct walk walk;
        struct zset_member member;
        for (walk_start(list.txn, operand, &walk); walk_next(&walk, &member);) {
            member.score = zero_if_nan(member.score * operand->weight);
            size_t *slot = index_slot(&index, member.name);
            if (*slot) {
                double *score = &list.members[*slot - 1].score;
                *score = aggregate_scores(combination->aggregate, *score, member.score);
            } else {
                keep(&list, &walk, member);
                *slot = list.count;
            }
        }
    }
    return list;
}

/* Whether a member of the first operand is in all the others. If so, it gets its final score. */
static bool score_if_common(const struct combination *combination, struct zset_member *member) {
    member->score = zero_if_nan(member->score * combination->operands[0].weight);
    for (size_t i = 1; i < combination->count; i++) {
        const struct operand *operand = &combination->operands[i];
        double score;
        if (!operand_find(combination->txn, operand, member->name, &score))
            return false;
        member->score =
            aggregate_scores(combination->aggregate, member->score, score * operand->weight);
    }
    return true;
}

struct member_list combine_intersection(const struct combination *combination) {
    put_smallest_first(combination);
    struct member_list list = {combination->txn};
    struct walk walk;
    struct zset_member member;
    for (walk_start(list.txn, combination->operands, &walk); walk_next(&walk, &member);) {
        if (score_if_common(combination, &member))
            keep(&list, &walk, member);
    }
    return list;
}

size_t combine_count_common(const struct combination *combination, size_t limit) {
    put_smallest_first(combination);
    size_t count = 0;
    struct walk walk;
    struct zset_member member;
    walk_start(combination->txn, combination->operands, &walk);
    while (count < limit && walk_next(&walk, &member))
        count += score_if_common(combination, &member);
    return count;
}

/* Marks the other operand's members in the list with a NaN score. It walks whichever is shorter. */
static void strike_out(struct name_index *index, const struct operand *other) {
    struct member_list *list = index->list;
    if (list->count <= other->size) {
        for (struct zset_member *at = list->members; at < list->members + list->count; at++) {
            double score;
            if (!isnan(at->score) && operand_find(list->txn, other, at->name, &score))
                at->score = NAN;
        }
        return;
    }
    index_reserve(index, list->count);
    struct walk walk;
    struct zset_member member;
    for (walk_start(list->txn, other, &walk); walk_next(&walk, &member);) {
        size_t slot = *index_slot(index, member.name);
        if (slot)
            list->members[slot - 1].score = NAN;
    }
}

struct member_list combine_difference(const struct combination *combination) {
    struct member_list list = {combination->txn};
    struct walk walk;
    struct zset_member member;
    for (walk_start(list.txn, combination->operands, &walk); walk_next(&walk, &member);)
        keep(&list, &walk, member);

    struct name_index index = {&list};
    for (size_t i = 1; i < combination->count && list.count > 0; i++)
        strike_out(&index, &combination->operands[i]);

    size_t kept = 0;
    for (size_t i = 0; i < list.count; i++) {
        if (!isnan(list.members[i].score))
            list.members[kept++] = list.members[i];
    }
    list.count = kept;
    return list;
}
