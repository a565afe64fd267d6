#include "base/arena.h"

#include "base/mem.h"

enum {
    FIRST_CHUNK_BYTES = 1024,
    /* Chunks double up to this size, which is also the largest that a reset keeps. */
    FULL_CHUNK_BYTES = 256 * 1024,
};

struct arena_chunk {
    struct arena_chunk *older;
    size_t size; /* with this header */
    char bytes[];
};

static void use_chunk(struct arena *arena, struct arena_chunk *chunk) {
    arena->chunks = chunk;
    arena->next = chunk->bytes;
    arena->room = chunk->size - sizeof *chunk;
}

__attribute__((noinline)) void arena_add_chunk(struct arena *arena, size_t size) {
    size_t total = arena->chunks ? arena->chunks->size * 2 : FIRST_CHUNK_BYTES;
    if (total > FULL_CHUNK_BYTES)
        total = FULL_CHUNK_BYTES;
    if (total < size + sizeof(struct arena_chunk))
        total = size + sizeof(struct arena_chunk);
    struct arena_chunk *chunk = mem_alloc(total);
    *chunk = (struct arena_chunk){.older = arena->chunks, .size = total};
    use_chunk(arena, chunk);
}

static void free_chunks(struct arena_chunk *chunk) {
    while (chunk) {
        struct arena_chunk *older = chunk->older;
        free(chunk);
        chunk = older;
    }
}

void arena_reset(struct arena *arena) {
    struct arena_chunk *newest = arena->chunks;
    if (newest == NULL || newest->size > FULL_CHUNK_BYTES) {
        arena_free(arena);
        return;
    }
    free_chunks(newest->older);
    newest->older = NULL;
    use_chunk(arena, newest);
}

void arena_free(struct arena *arena) {
    free_chunks(arena->chunks);
    *arena = (struct arena){0};
}
