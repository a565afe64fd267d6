/* Allocation that cannot fail: when memory runs out, the process says so and aborts.
 * What it returns is released with free(), unless it says otherwise. */
#pragma once

#include <stddef.h>
#include <stdlib.h>

__attribute__((returns_nonnull, malloc)) void *mem_alloc(size_t size);
__attribute__((returns_nonnull, malloc)) void *mem_alloc_zeroed(size_t count, size_t size);
__attribute__((returns_nonnull)) void *mem_resize(void *block, size_t size);

/* Zeroed, and sharing no cache line with any other allocation. */
__attribute__((returns_nonnull, malloc)) void *mem_alloc_lines(size_t size);

/* Zeroed pages that cost nothing until they are written. Released with munmap(). */
__attribute__((returns_nonnull)) void *mem_map_pages(size_t size);

/* Doubles `*capacity`, counted in items, until it holds `needed`, and returns the moved array. */
__attribute__((returns_nonnull)) void *mem_grow(void *array, size_t *capacity, size_t needed,
                                                size_t item_size);

enum {
    CACHE_LINE_BYTES = 64
};
