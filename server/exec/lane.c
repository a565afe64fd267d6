#include "server/exec/lane.h"

#include "server/host/ledger.h"

static struct lane_chunk *create_chunk(size_t bytes) {
    size_t usual = LANE_CHUNK_BYTES - sizeof(struct lane_chunk);
    size_t capacity = bytes > usual ? bytes : usual;
    struct lane_chunk *chunk = mem_alloc(sizeof *chunk + capacity);
    atomic_init(&chunk->next, NULL);
    atomic_init(&chunk->published, 0);
    chunk->capacity = capacity;
    ledger_add(LEDGER_COMMIT_BUFFERS, sizeof *chunk + capacity);
    return chunk;
}

static void free_chunk(struct lane_chunk *chunk) {
    ledger_subtract(LEDGER_COMMIT_BUFFERS, sizeof *chunk + chunk->capacity);
    free(chunk);
}

struct lane *lane_create(void) {
    struct lane *lane = mem_alloc_lines(sizeof *lane);
    lane->oldest = lane->newest = create_chunk(0);
    return lane;
}

void lane_destroy(struct lane *lane) {
    for (struct lane_chunk *chunk = lane->oldest, *next; chunk; chunk = next) {
        next = chunk->next;
        free_chunk(chunk);
    }
    free(lane);
}

void lane_grow(struct lane *lane, size_t bytes) {
    struct lane_chunk *chunk = create_chunk(bytes);
    lane->newest->next = chunk;
    lane->newest = chunk;
    lane->written = 0;
}

bool lane_look_further(struct lane *lane) {
    for (;;) {
        struct lane_chunk *next = lane->oldest->next;
        lane->readable = atomic_load_explicit(&lane->oldest->published, memory_order_acquire);
        if (lane->read < lane->readable || next == NULL)
            return lane->read < lane->readable;
        free_chunk(lane->oldest);
        lane->oldest = next;
        lane->read = 0;
    }
}
