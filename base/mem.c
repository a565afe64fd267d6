#include "base/mem.h"

#include <assert.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

static void *checked(void *block, size_t size) {
    if (block == NULL) {
        fprintf(stderr, "out of memory allocating %zu bytes\n", size);
        abort();
    }
    return block;
}

void *mem_alloc(size_t size) {
    return checked(malloc(size ? size : 1), size);
}

void *mem_alloc_zeroed(size_t count, size_t size) {
    return checked(calloc(count ? count : 1, size), count * size);
}

void *mem_resize(void *block, size_t size) {
    return checked(realloc(block, size ? size : 1), size);
}

void *mem_alloc_lines(size_t size) {
    size = (size + CACHE_LINE_BYTES - 1) / CACHE_LINE_BYTES * CACHE_LINE_BYTES;
#ifdef __SANITIZE_THREAD__
    /* In GCC 12's TSan, aligned_alloc() and its kin call no allocation hook, while free() calls its
     * own, so a count of the heap would drift down. There calloc() aligns whole lines anyway. */
    void *block = mem_alloc_zeroed(1, size);
    assert((uintptr_t)block % CACHE_LINE_BYTES == 0);
    return block;
#else
    return memset(checked(aligned_alloc(CACHE_LINE_BYTES, size), size), 0, size);
#endif
}

void *mem_map_pages(size_t size) {
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return checked(pages == MAP_FAILED ? NULL : pages, size);
}

__attribute__((noinline)) void *mem_grow(void *array, size_t *capacity, size_t needed,
                                         size_t item_size) {
    size_t grown = *capacity ? *capacity : 16;
    while (grown < needed)
        grown *= 2;
    *capacity = grown;
    return mem_resize(array, grown * item_size);
}
