/* The build renames three calls to these, so that databases live on the heap. Every run makes a new
 * map, and would otherwise spend most of its time mapping and unmapping pages. */
#include <string.h>
#include <sys/mman.h>

#include "base/mem.h"

void *heap_map_pages(size_t size) {
    return mem_alloc_zeroed(1, size);
}

int heap_madvise(void *addr, size_t len, int advice) {
    if (advice == MADV_DONTNEED)
        memset(addr, 0, len);
    return 0;
}

int heap_munmap(void *addr, size_t len) {
    (void)len;
    free(addr);
    return 0;
}
