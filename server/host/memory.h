/* How much memory this process uses. Any thread may call. A figure that cannot be had is 0. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct memory_usage {
    size_t allocated_bytes; /* handed out by malloc() and not yet freed */
    size_t allocator_active_bytes;
    size_t allocator_resident_bytes;
    size_t resident_bytes;
    size_t machine_bytes;
};

struct memory_usage memory_measure(void);

/* As in "jemalloc-5.3.0". */
const char *memory_allocator_name(void);

/* Stops or starts the allocator's thread, which gives unused memory back to the system. */
void memory_run_background_thread(bool should_run);
