/* The whole heap of one Lua VM, at one address for life.
 *
 * 1. The allocator's own state is at the start of the heap. So a copy of heap_contents(), put back
 *    with heap_restore(), brings back everything that was allocated and everything that was free.
 * 2. Blocks have no header: Lua says how large one is when it resizes or frees it.
 * 3. Neighbouring free blocks are merged only when much is free and none of it fits.
 */
#pragma once

#include <stdbool.h>

#include "base/slice.h"

struct heap {
    struct heap_state *state;
    size_t limit_bytes;  /* of address space */
    size_t usable_bytes; /* that may be touched */
};

/* Returns false if the address space cannot be had. */
bool heap_init(struct heap *heap, size_t limit_bytes);
void heap_free(struct heap *heap);

/* As a lua_Alloc. It returns NULL, having changed nothing, at the limit. */
void *heap_resize(struct heap *heap, void *block, size_t old_size, size_t new_size);

struct slice heap_contents(const struct heap *heap);

/* `contents` was this heap's. Returns false if the memory cannot be had. */
bool heap_restore(struct heap *heap, struct slice contents);

/* If it has grown large, gives its pages back and returns true: it must then be restored. */
bool heap_trim(struct heap *heap);
