#include "stm/table.h"

#include <assert.h>

#include "base/mem.h"

enum {
    MIN_CAPACITY = 6,
    DOUBLING_CAPACITY = 192,
};

static uint64_t make_slot(uint32_t tag, const struct stm_entry *entry) {
    uint64_t slot = (uint64_t)tag << SLOT_ADDRESS_BITS | (uintptr_t)entry >> SLOT_ALIGNMENT_BITS;
    assert(slot_entry(slot) == entry);
    return slot;
}

/* Small tables double: stripes differ too much in size to leave an allocator's size class together,
 * and with finer steps the few that stay behind pin more memory than the steps save. Larger tables
 * grow together, and take four steps to a doubling. A rebuild reads only slots, so it is cheap. */
static uint32_t larger(uint32_t capacity) {
    if (capacity < DOUBLING_CAPACITY)
        return capacity ? capacity * 2 : MIN_CAPACITY;
    return capacity + (UINT32_C(1) << (29 - __builtin_clz(capacity)));
}

static uint32_t most_entries(uint32_t capacity) {
    return capacity ? table_homes(capacity) - table_homes(capacity) / 8 : 0;
}

static uint64_t *slots_end(const struct table *table) {
    return hint_load(&table->slots) + hint_load(&table->capacity);
}

static uint64_t *skip_empty(const struct table *table, uint64_t *slot) {
    for (const uint64_t *end = slots_end(table); slot < end; slot++) {
        if (*slot)
            return slot;
    }
    return NULL;
}

uint64_t *table_first(const struct table *table, uint32_t tag) {
    return hint_load(&table->count) ? skip_empty(table, table_seek(table, tag)) : NULL;
}

uint64_t *table_next(const struct table *table, uint64_t *slot) {
    return skip_empty(table, slot + 1);
}

/* Fails if the entries would spill past the end. */
static bool copy_slots(const struct table *table, uint64_t *slots, uint32_t capacity) {
    uint32_t next = 0;
    for (uint64_t *slot = table_first(table, 0); slot; slot = table_next(table, slot)) {
        uint32_t home = table_home(capacity, slot_tag(*slot));
        if (next < home)
            next = home;
        if (next == capacity - 1)
            return false;
        slots[next++] = *slot;
    }
    return true;
}

static void rebuild(struct table *table, uint32_t capacity) {
    uint64_t *slots = mem_alloc_zeroed(capacity, sizeof *slots);
    while (!copy_slots(table, slots, capacity)) {
        free(slots);
        capacity = larger(capacity);
        slots = mem_alloc_zeroed(capacity, sizeof *slots);
    }
    free(hint_load(&table->slots));
    hint_store(&table->slots, slots);
    hint_store(&table->capacity, capacity);
}

static bool place(struct table *table, uint64_t new_slot) {
    uint64_t *slot = table_seek(table, slot_tag(new_slot));
    uint64_t *gap = slot;
    while (*gap)
        gap++;
    if (gap == slots_end(table) - 1)
        return false;
    memmove(slot + 1, slot, (size_t)(gap - slot) * sizeof *slot);
    *slot = new_slot;
    return true;
}

void table_insert(struct table *table, uint32_t tag, struct stm_entry *entry) {
    uint32_t count = hint_load(&table->count);
    while (count >= most_entries(hint_load(&table->capacity)) ||
           !place(table, make_slot(tag, entry)))
        rebuild(table, larger(hint_load(&table->capacity)));
    hint_store(&table->count, count + 1);
}

void table_replace(uint64_t *slot, struct stm_entry *entry) {
    *slot = make_slot(slot_tag(*slot), entry);
}

void table_remove(struct table *table, uint64_t *slot) {
    const uint64_t *slots = hint_load(&table->slots);
    uint32_t capacity = hint_load(&table->capacity);
    for (; slot[1] && slots + table_home(capacity, slot_tag(slot[1])) <= slot; slot++)
        slot[0] = slot[1];
    *slot = 0;
    hint_store(&table->count, hint_load(&table->count) - 1);
}

void table_trim(struct table *table) {
    uint32_t count = hint_load(&table->count);
    if (count == 0) {
        table_free(table);
    } else if (count < hint_load(&table->capacity) / 4) {
        uint32_t capacity = MIN_CAPACITY;
        while (capacity < count * 2)
            capacity = larger(capacity);
        rebuild(table, capacity);
    }
}

void table_free(struct table *table) {
    free(hint_load(&table->slots));
    hint_store(&table->slots, NULL);
    hint_store(&table->capacity, 0);
    hint_store(&table->count, 0);
}

bool table_is_sound(const struct table *table) {
    const uint64_t *slots = hint_load(&table->slots);
    uint32_t capacity = hint_load(&table->capacity);
    uint32_t count = 0;
    uint32_t last_tag = 0;
    uint32_t run_start = 0;
    for (uint32_t i = 0; i < capacity; i++) {
        if (slots[i] == 0) {
            run_start = i + 1;
            continue;
        }
        uint32_t tag = slot_tag(slots[i]);
        uint32_t home = table_home(capacity, tag);
        if (tag < last_tag || home > i || home < run_start || i == capacity - 1)
            return false;
        last_tag = tag;
        count++;
    }
    return count == hint_load(&table->count);
}
