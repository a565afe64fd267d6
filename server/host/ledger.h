/* The memory in use, cheaply enough to be asked before a request. Any thread may call.
 *
 * The allocator counts what each thread has taken and given back, whether anybody asks or not. The
 * sum over the threads is exact, so every thread that allocates must have joined.
 */
#pragma once

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

/* From the calling thread's first allocation until it ends. thread_start() sees to this. */
void ledger_join(void);

/* Allocated by all threads and not yet freed. It reads a line of each thread's, and if they are
 * busy it errs on the low side. */
int64_t ledger_heap_bytes(void);

/* The calling thread's share of that, which may be negative. Only differences mean anything. */
int64_t ledger_thread_bytes(void);

/* The same, as if it had itself freed what it has handed over. */
int64_t ledger_thread_kept_bytes(void);

/* Memory whose owners report it. All but the first is part of the heap. */
enum ledger_item {
    LEDGER_SCRIPT_HEAPS,
    LEDGER_REPLICATION,    /* the backlog, and what replicas have yet to take */
    LEDGER_COMMIT_BUFFERS, /* records on their way to the log or to replication */
    LEDGER_HANDED_OVER,    /* to the thread that frees large values */
    LEDGER_EVICTED,        /* and still held for a snapshot or a transaction */
    LEDGER_ITEMS,
};

extern _Atomic int64_t ledger_items[LEDGER_ITEMS];

static inline int64_t ledger_item(enum ledger_item item) {
    return atomic_load_explicit(&ledger_items[item], memory_order_relaxed);
}

static inline void ledger_add(enum ledger_item item, size_t bytes) {
    atomic_fetch_add_explicit(&ledger_items[item], (int64_t)bytes, memory_order_relaxed);
}

static inline void ledger_subtract(enum ledger_item item, size_t bytes) {
    atomic_fetch_sub_explicit(&ledger_items[item], (int64_t)bytes, memory_order_relaxed);
}

/* For something that now takes `bytes`, and was last reported as `*noted`. */
static inline void ledger_update(enum ledger_item item, size_t *noted, size_t bytes) {
    if (bytes != *noted)
        ledger_add(item, bytes - *noted);
    *noted = bytes;
}

/* Adds to LEDGER_HANDED_OVER. Whoever frees the memory subtracts it. */
void ledger_hand_over(size_t bytes);

/* What INFO calls used_memory. */
static inline size_t ledger_used_bytes(void) {
    int64_t bytes = ledger_heap_bytes() + ledger_item(LEDGER_SCRIPT_HEAPS);
    return bytes > 0 ? (size_t)bytes : 0;
}
