/* One version of one key: its name, value and deadline in a single allocation.
 *
 * 1. An entry that more than one holder refers to never changes, but for its access stamp.
 * 2. New references to a published entry are taken only under its stripe's lock, so whoever holds
 *    that lock and finds one reference may change the entry in place.
 */
#pragma once

#include <assert.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/slice.h"

#define STM_NO_DEADLINE INT64_MAX

enum {
    STM_MAX_BYTES = INT32_MAX, /* of a key, and of a value */
    STM_STAMP_BITS = 24,       /* the access stamp counts seconds, and wraps after 194 days */
};

/* A value too large to copy lives outside its entry, as an object. Each entry has an object of its
 * own, and the objects of one key's versions share what they can. */
struct stm_object {
    const struct stm_object_type *type;
};

/* These are called from any thread, and under locks: they must be quick, and not call the engine.
 */
struct stm_object_type {
    struct stm_object *(*copy)(const struct stm_object *object);
    void (*destroy)(struct stm_object *object);

    /* Its bytes, judged from about so many of its parts. The engine does not call it. */
    size_t (*measure)(const struct stm_object *object, size_t samples);
};

enum {
    STM_KINDS = 0x80,
    STM_KIND_OBJECT = 0x40, /* a kind with this bit has a pointer to an object as its value */
};

struct stm_entry {
    _Atomic uint32_t references;
    _Atomic uint32_t kind_and_stamp;
    uint32_t name_len : 31;
    uint32_t has_deadline : 1;
    uint32_t size;
    char bytes[]; /* the name, the value, then the deadline if there is one; none is aligned */
};

/* What a write asks for. It fits two registers: on the stack, each call would stall copying it. */
struct stm_shape {
    int64_t deadline_ms; /* the last moment at which the key is alive, or STM_NO_DEADLINE */
    uint32_t size;
    uint32_t kind; /* the caller's own type tag, below STM_KINDS */
};

static inline struct stm_shape stm_shape_of(size_t size, int64_t deadline_ms, uint8_t kind) {
    assert(size <= STM_MAX_BYTES);
    return (struct stm_shape){deadline_ms, (uint32_t)size, kind};
}

static inline struct slice stm_entry_name(const struct stm_entry *entry) {
    return (struct slice){entry->bytes, entry->name_len};
}

static inline struct slice stm_entry_value(const struct stm_entry *entry) {
    return (struct slice){entry->bytes + entry->name_len, entry->size};
}

static inline uint8_t stm_entry_kind(const struct stm_entry *entry) {
    return atomic_load_explicit(&entry->kind_and_stamp, memory_order_relaxed) % STM_KINDS;
}

static inline int64_t stm_entry_deadline(const struct stm_entry *entry) {
    int64_t deadline_ms = STM_NO_DEADLINE;
    if (entry->has_deadline)
        memcpy(&deadline_ms, entry->bytes + entry->name_len + entry->size, sizeof deadline_ms);
    return deadline_ms;
}

static inline struct stm_shape stm_entry_shape(const struct stm_entry *entry) {
    return stm_shape_of(entry->size, stm_entry_deadline(entry), stm_entry_kind(entry));
}

/* NULL unless its kind says that it has one. */
static inline const struct stm_object *stm_entry_object(const struct stm_entry *entry) {
    const struct stm_object *object = NULL;
    if (stm_entry_kind(entry) & STM_KIND_OBJECT)
        memcpy(&object, stm_entry_value(entry).data, sizeof object);
    return object;
}

/* The access stamp is a statistic, outside transactions: a write sets it, and so does this. */
void stm_entry_touch(const struct stm_entry *entry, int64_t now_ms);
uint32_t stm_entry_idle_s(const struct stm_entry *entry, int64_t now_ms);

/* The rest is for the engine. */

/* In place of the second, the stamp can hold the minute and a count of up to 255. If it does not,
 * the count is `otherwise`. */
uint32_t entry_count(const struct stm_entry *entry, uint32_t otherwise);
void entry_set_count(const struct stm_entry *entry, uint32_t count, int64_t now_ms);

/* Between entries of one kind. */
static inline void entry_copy_stamp(struct stm_entry *to, const struct stm_entry *from) {
    uint32_t word = atomic_load_explicit(&from->kind_and_stamp, memory_order_relaxed);
    atomic_store_explicit(&to->kind_and_stamp, word, memory_order_relaxed);
}

static inline char *entry_bytes(struct stm_entry *entry) {
    return entry->bytes + entry->name_len;
}

static inline bool entry_is_alive(const struct stm_entry *entry, int64_t now_ms) {
    return entry && now_ms <= stm_entry_deadline(entry);
}

/* Acquire pairs with entry_release(): those who are no longer counted have finished reading. */
static inline uint32_t entry_references(const struct stm_entry *entry) {
    return atomic_load_explicit(&entry->references, memory_order_acquire);
}

static inline bool entry_is_shared(const struct stm_entry *entry) {
    return entry_references(entry) > 1;
}

/* The value starts as the first bytes of `original`, which may be NULL; the rest is undefined. An
 * object starts as a copy of the original's, or as NULL. */
struct stm_entry *entry_create(struct slice name, struct stm_shape shape, int64_t now_ms,
                               const struct stm_entry *original);

/* The same, in memory of the caller's, which has entry_footprint() bytes. Such an entry counts as
 * shared, is never freed, and must not be published. The shape has no object. */
size_t entry_footprint(struct slice name, struct stm_shape shape);
struct stm_entry *entry_create_at(void *memory, struct slice name, struct stm_shape shape,
                                  int64_t now_ms, const struct stm_entry *original);

/* For an entry that is not shared. It may move. With `keep`, the value stays as far as it fits. */
struct stm_entry *entry_reshape(struct stm_entry *entry, struct stm_shape shape, int64_t now_ms,
                                bool keep);

/* Copies between entries of one key and one shape, with no object, and drops the caller's reference
 * to `to`. The caller holds the stripe's lock, and only the table has another. */
void entry_overwrite(struct stm_entry *to, const struct stm_entry *from);

/* For a published entry, under its stripe's lock. */
static inline struct stm_entry *entry_retain_published(struct stm_entry *entry) {
    if (entry_is_shared(entry))
        atomic_fetch_add_explicit(&entry->references, 1, memory_order_relaxed);
    else /* nobody else can be counting, and the unlock publishes it */
        atomic_store_explicit(&entry->references, 2, memory_order_relaxed);
    return entry;
}

/* Both accept NULL. */
struct stm_entry *entry_retain(struct stm_entry *entry);
void entry_release(struct stm_entry *entry);
