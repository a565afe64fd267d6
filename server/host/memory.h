/* How much memory this process uses. Any thread may call. A figure that cannot be had is 0. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/buffer.h"

struct memory_usage {
    size_t allocated_bytes;           /* see ledger_used_bytes() */
    size_t allocator_allocated_bytes; /* with what its threads keep for reuse */
    size_t allocator_active_bytes;
    size_t allocator_resident_bytes;
    size_t resident_bytes;
    size_t machine_bytes;
};

struct memory_usage memory_measure(void);

/* As in "jemalloc-5.3.0". */
const char *memory_allocator_name(void);

/* What a request for so many bytes takes. */
size_t memory_rounded(size_t bytes);

/* Appends the allocator's own report, if it has one. */
void memory_describe_allocator(struct buffer *text);

/* Gives the allocator's unused pages back to the system now. Returns false if it could not. */
bool memory_purge(void);

/* Stops or starts the allocator's thread, which gives unused memory back to the system. */
void memory_run_background_thread(bool should_run);
