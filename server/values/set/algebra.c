#include "server/values/set/algebra.h"

#include "server/values/element.h"
#include "server/values/scratch_array.h"

enum {
    SLOTS_PER_MEMBER = 2
};

/* Members so far. It grows by doubling, since operands may be far larger than the result. */
struct gathering {
    struct stm_txn *txn;
    struct members members;
    size_t capacity;
    size_t *slots; /* for gather_unseen() alone: each is a member's index plus one, or 0 */
};

static void grow(struct gathering *gathering) {
    struct members *members = &gathering->members;
    members->items = scratch_array_grow(gathering->txn, members->items, &gathering->capacity,
                                        sizeof *members->items);
}

static void gather(struct gathering *gathering, struct pack_element member) {
    if (gathering->members.count == gathering->capacity)
        grow(gathering);
    gathering->members.items[gathering->members.count++] = member;
}

/* The slot that has the member, or the free one where it would go. */
static size_t *slot_for(const struct gathering *gathering, struct pack_element member) {
    size_t mask = gathering->capacity * SLOTS_PER_MEMBER - 1;
    for (size_t i = element_hash(stm_txn_map(gathering->txn), member);; i++) {
        size_t *slot = &gathering->slots[i & mask];
        if (*slot == 0 || pack_equal(gathering->members.items[*slot - 1], member))
            return slot;
    }
}

static void grow_with_slots(struct gathering *gathering) {
    grow(gathering);
    size_t bytes = gathering->capacity * SLOTS_PER_MEMBER * sizeof *gathering->slots;
    gathering->slots = memset(stm_scratch(gathering->txn, bytes), 0, bytes);
    for (size_t i = 0; i < gathering->members.count; i++)
        *slot_for(gathering, gathering->members.items[i]) = i + 1;
}

static void gather_unseen(struct gathering *gathering, const struct stm_entry *set) {
    struct set_iterator iterator;
    set_iterate(set, &iterator);
    for (struct pack_element member; set_next(&iterator, &member);) {
        if (gathering->members.count == gathering->capacity)
            grow_with_slots(gathering);
        size_t *slot = slot_for(gathering, member);
        if (*slot == 0) {
            gather(gathering, member);
            *slot = gathering->members.count;
        }
    }
}

struct members set_union(struct operands operands) {
    struct gathering gathering = {.txn = operands.txn};
    for (size_t i = 0; i < operands.count; i++)
        gather_unseen(&gathering, operands.sets[i]);
    return gathering.members;
}

/* Whether each operand after the first has the member, or whether each lacks it. */
static bool others_agree(struct operands operands, struct pack_element member, bool on_having) {
    for (size_t i = 1; i < operands.count; i++)
        if (set_contains(stm_txn_map(operands.txn), operands.sets[i], member) != on_having)
            return false;
    return true;
}

static struct members filter_first(struct operands operands, bool others_have) {
    struct gathering gathering = {.txn = operands.txn};
    struct set_iterator iterator;
    set_iterate(operands.sets[0], &iterator);
    for (struct pack_element member; set_next(&iterator, &member);)
        if (others_agree(operands, member, others_have))
            gather(&gathering, member);
    return gathering.members;
}

static void put_smallest_first(struct operands operands) {
    for (size_t i = 1; i < operands.count; i++) {
        const struct stm_entry *set = operands.sets[i];
        if (set_size(set) < set_size(operands.sets[0])) {
            operands.sets[i] = operands.sets[0];
            operands.sets[0] = set;
        }
    }
}

struct members set_intersection(struct operands operands) {
    put_smallest_first(operands);
    return filter_first(operands, true);
}

size_t set_intersection_size(struct operands operands, size_t limit) {
    put_smallest_first(operands);
    size_t size = 0;
    struct set_iterator iterator;
    set_iterate(operands.sets[0], &iterator);
    for (struct pack_element member; size < limit && set_next(&iterator, &member);)
        size += others_agree(operands, member, true);
    return size;
}

/* Asking every other operand about each member is the cheap way, unless they are many and small. */
static bool is_cheaper_to_unite_others(struct operands operands) {
    size_t total = 0;
    for (size_t i = 0; i < operands.count; i++)
        total += set_size(operands.sets[i]);
    return total < set_size(operands.sets[0]) * (operands.count - 1) / 2;
}

struct members set_difference(struct operands operands) {
    if (!is_cheaper_to_unite_others(operands))
        return filter_first(operands, false);

    struct gathering gathering = {.txn = operands.txn};
    for (size_t i = 1; i < operands.count; i++)
        gather_unseen(&gathering, operands.sets[i]);
    size_t excluded = gathering.members.count;
    gather_unseen(&gathering, operands.sets[0]);
    return (struct members){gathering.members.items + excluded, gathering.members.count - excluded};
}
