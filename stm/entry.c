#include "stm/entry.h"

#include <assert.h>

#include "base/mem.h"
#include "base/short_bytes.h"

enum {
    NEVER_FREED = 1 << 30, /* as a count of references */
    KIND_BITS = 32 - STM_STAMP_BITS,
    HAS_COUNT = STM_KINDS, /* the bit between the kind and the stamp */
    MINUTE_SHIFT = KIND_BITS + 8,
    ALLOCATION_UNIT_BYTES = 16, /* also the alignment that table slots rely on */
};

static uint32_t stamped(uint8_t kind, int64_t now_ms) {
    return (uint32_t)((uint64_t)now_ms / 1000) << KIND_BITS | kind;
}

static uint32_t counted(uint8_t kind, uint32_t count, int64_t now_ms) {
    return (uint32_t)((uint64_t)now_ms / 60000) << MINUTE_SHIFT | count << KIND_BITS | HAS_COUNT |
           kind;
}

static uint32_t word_of(const struct stm_entry *entry) {
    return atomic_load_explicit(&entry->kind_and_stamp, memory_order_relaxed);
}

static void restamp(const struct stm_entry *entry, uint32_t old, uint32_t new) {
    if (new != old) /* a hot key's cache line stays shared between cores */
        atomic_store_explicit((_Atomic uint32_t *)&entry->kind_and_stamp, new,
                              memory_order_relaxed);
}

void stm_entry_touch(const struct stm_entry *entry, int64_t now_ms) {
    uint32_t word = word_of(entry);
    restamp(entry, word, stamped(word % STM_KINDS, now_ms));
}

void entry_set_count(const struct stm_entry *entry, uint32_t count, int64_t now_ms) {
    uint32_t word = word_of(entry);
    restamp(entry, word, counted(word % STM_KINDS, count, now_ms));
}

uint32_t entry_count(const struct stm_entry *entry, uint32_t otherwise) {
    uint32_t word = word_of(entry);
    return word & HAS_COUNT ? (uint8_t)(word >> KIND_BITS) : otherwise;
}

/* A thread with a later clock may have touched it, so one tick in the future counts as now. */
uint32_t stm_entry_idle_s(const struct stm_entry *entry, int64_t now_ms) {
    uint32_t word = word_of(entry);
    if (word & HAS_COUNT) {
        uint16_t minutes = (uint16_t)((uint64_t)now_ms / 60000 + 1 - (word >> MINUTE_SHIFT));
        return minutes ? (minutes - 1U) * 60 + (uint32_t)((uint64_t)now_ms / 1000 % 60) : 0;
    }
    uint32_t idle_s = (stamped((uint8_t)word, now_ms + 1000) - word) >> KIND_BITS;
    return idle_s ? idle_s - 1 : 0;
}

static size_t footprint(size_t name_len, size_t size, bool has_deadline) {
    size_t bytes = sizeof(struct stm_entry) + name_len + size + has_deadline * sizeof(int64_t);
    return (bytes + ALLOCATION_UNIT_BYTES - 1) & ~(size_t)(ALLOCATION_UNIT_BYTES - 1);
}

static void set_shape(struct stm_entry *entry, struct stm_shape shape, int64_t now_ms) {
    assert(shape.size <= STM_MAX_BYTES);
    atomic_store_explicit(&entry->kind_and_stamp, stamped(shape.kind, now_ms),
                          memory_order_relaxed);
    entry->size = shape.size;
    entry->has_deadline = shape.deadline_ms != STM_NO_DEADLINE;
    if (entry->has_deadline)
        memcpy(entry_bytes(entry) + shape.size, &shape.deadline_ms, sizeof shape.deadline_ms);
}

static void set_object(struct stm_entry *entry, const struct stm_object *object) {
    assert(entry->size == sizeof object);
    memcpy(entry_bytes(entry), &object, sizeof object);
}

static void destroy_object(struct stm_entry *entry) {
    struct stm_object *object = (struct stm_object *)stm_entry_object(entry);
    if (object)
        object->type->destroy(object);
}

size_t entry_footprint(struct slice name, struct stm_shape shape) {
    return footprint(name.len, shape.size, shape.deadline_ms != STM_NO_DEADLINE);
}

static inline struct stm_entry *initialise(struct stm_entry *entry, uint32_t references,
                                           struct slice name, struct stm_shape shape,
                                           int64_t now_ms, const struct stm_entry *original) {
    assert(name.len <= STM_MAX_BYTES);
    *entry = (struct stm_entry){.references = references, .name_len = (uint32_t)name.len};
    short_copy(entry->bytes, name);
    if (original) {
        struct slice value = stm_entry_value(original);
        memcpy(entry_bytes(entry), value.data, value.len < shape.size ? value.len : shape.size);
    }
    set_shape(entry, shape, now_ms);
    if (shape.kind & STM_KIND_OBJECT) {
        const struct stm_object *object = original ? stm_entry_object(original) : NULL;
        set_object(entry, object ? object->type->copy(object) : NULL);
    }
    return entry;
}

__attribute__((noinline)) struct stm_entry *entry_create(struct slice name, struct stm_shape shape,
                                                         int64_t now_ms,
                                                         const struct stm_entry *original) {
    return initialise(mem_alloc(entry_footprint(name, shape)), 1, name, shape, now_ms, original);
}

struct stm_entry *entry_create_at(void *memory, struct slice name, struct stm_shape shape,
                                  int64_t now_ms, const struct stm_entry *original) {
    return initialise(memory, NEVER_FREED, name, shape, now_ms, original);
}

struct stm_entry *entry_reshape(struct stm_entry *entry, struct stm_shape shape, int64_t now_ms,
                                bool keep) {
    bool keeps_object = keep && (stm_entry_kind(entry) & shape.kind & STM_KIND_OBJECT);
    if (!keeps_object)
        destroy_object(entry);
    size_t needed = footprint(entry->name_len, shape.size, shape.deadline_ms != STM_NO_DEADLINE);
    if (needed != footprint(entry->name_len, entry->size, entry->has_deadline))
        entry = mem_resize(entry, needed);
    set_shape(entry, shape, now_ms);
    if (!keeps_object && (shape.kind & STM_KIND_OBJECT))
        set_object(entry, NULL);
    return entry;
}

void entry_overwrite(struct stm_entry *to, const struct stm_entry *from) {
    entry_copy_stamp(to, from);
    short_copy(entry_bytes(to), stm_entry_value(from));
    atomic_store_explicit(&to->references, 1, memory_order_relaxed); /* the unlock publishes it */
}

struct stm_entry *entry_retain(struct stm_entry *entry) {
    if (entry)
        atomic_fetch_add_explicit(&entry->references, 1, memory_order_relaxed);
    return entry;
}

void entry_release(struct stm_entry *entry) {
    uint32_t references = entry ? entry_references(entry) : NEVER_FREED;
    if (references == 1 ||
        (references < NEVER_FREED &&
         atomic_fetch_sub_explicit(&entry->references, 1, memory_order_acq_rel) == 1)) {
        destroy_object(entry);
        free(entry);
    }
}
