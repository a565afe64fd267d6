/* A bump allocator: blocks never move, and are all released together.
 * A zeroed struct is an empty arena. */
#pragma once

#include <stddef.h>

struct arena_chunk;

struct arena {
    char *next;
    size_t room;
    struct arena_chunk *chunks; /* newest first */
};

void arena_add_chunk(struct arena *arena, size_t size);

/* Uninitialised, and aligned to 8 bytes. */
__attribute__((returns_nonnull)) static inline void *arena_alloc(struct arena *arena, size_t size) {
    size = (size + 7) & ~(size_t)7;
    if (__builtin_expect(size >= arena->room, 0))
        arena_add_chunk(arena, size);
    void *block = arena->next;
    arena->next += size;
    arena->room -= size;
    return block;
}

/* Releases every block, and keeps one chunk of modest size for the next use. */
void arena_reset(struct arena *arena);

void arena_free(struct arena *arena);
