/* The entries of one stripe of one database: linear probing, kept sorted by tag.
 *
 * 1. A slot is 0, or an entry's tag above its address. Resizing never looks at an entry.
 * 2. Tags never decrease from one used slot to the next, so a probe stops at the first larger tag,
 *    and a scan can resume from a tag whatever the capacity has become.
 * 3. An entry is at or after its home slot, with no empty slot in between.
 * 4. Probing does not wrap: some slots at the end are nobody's home, and the last is always empty.
 *
 * A table holds 1/16,384 of a database, so even a resize is short. The caller holds the stripe's
 * lock; the fields are atomic only for prefetching and statistics. A zeroed table is empty.
 */
#pragma once

#include "base/mem.h"
#include "base/short_bytes.h"
#include "stm/entry.h"
#include "stm/geometry.h"
#include "stm/seam.h"

struct table {
    uint64_t *_Atomic slots;
    _Atomic uint32_t capacity;
    _Atomic uint32_t count;
};

enum {
    SLOT_ADDRESS_BITS = 64 - TAG_BITS,
    SLOT_ALIGNMENT_BITS = 4,
    TABLE_MAX_SPILL_SLOTS = 48,
};

static inline uint32_t slot_tag(uint64_t slot) {
    return (uint32_t)(slot >> SLOT_ADDRESS_BITS);
}

static inline struct stm_entry *slot_entry(uint64_t slot) {
    return (struct stm_entry *)(uintptr_t)(slot << TAG_BITS >> (TAG_BITS - SLOT_ALIGNMENT_BITS));
}

static inline uint32_t table_homes(uint32_t capacity) {
    uint32_t spill = 2 + capacity / 16;
    return capacity - (spill < TABLE_MAX_SPILL_SLOTS ? spill : TABLE_MAX_SPILL_SLOTS);
}

static inline uint32_t table_home(uint32_t capacity, uint32_t tag) {
    return (uint32_t)((uint64_t)tag * table_homes(capacity) >> TAG_BITS);
}

/* The first slot from the home of `tag` on that is empty or has no smaller tag. */
static inline uint64_t *table_seek(const struct table *table, uint32_t tag) {
    static uint64_t empty;
    uint64_t *slot = hint_load(&table->slots);
    if (slot == NULL)
        return &empty;
    slot += table_home(hint_load(&table->capacity), tag);
    while (*slot - 1 < (uint64_t)tag << SLOT_ADDRESS_BITS) /* an empty slot wraps, and stops it */
        slot++;
    return slot;
}

/* It needs no lock: the two fields may not match, but a prefetch of any address is harmless. */
static inline void table_prefetch(const struct table *table, uint32_t tag) {
    uintptr_t slots = (uintptr_t)hint_load(&table->slots);
    uintptr_t home = slots + table_home(hint_load(&table->capacity), tag) * sizeof(uint64_t);
    if (slots == 0)
        return;
    __builtin_prefetch((const void *)home);
    __builtin_prefetch((const void *)(home + CACHE_LINE_BYTES / 2)); /* a probe often runs on */
}

/* The key's slot, or NULL. It is valid until the next insertion or removal. */
static inline uint64_t *table_find(const struct table *table, uint32_t tag, struct slice name) {
    for (uint64_t *slot = table_seek(table, tag); *slot && slot_tag(*slot) == tag; slot++) {
        if (short_equal(stm_entry_name(slot_entry(*slot)), name))
            return slot;
    }
    return NULL;
}

/* The first used slot whose tag is at least `tag`, and the used slot after `slot`; or NULL. */
uint64_t *table_first(const struct table *table, uint32_t tag);
uint64_t *table_next(const struct table *table, uint64_t *slot);

/* The table does not own its entries: these neither take nor drop references. */
void table_insert(struct table *table, uint32_t tag, struct stm_entry *entry);
void table_replace(uint64_t *slot, struct stm_entry *entry);

/* Later entries move down, so a walk goes on from `slot` itself. Call table_trim() afterwards. */
void table_remove(struct table *table, uint64_t *slot);
void table_trim(struct table *table);

void table_free(struct table *table);

/* Checks the invariants above. */
bool table_is_sound(const struct table *table);
