#include "server/script/heap.h"

#include <stdint.h>
#include <sys/mman.h>

#include "base/mem.h"
#include "server/host/ledger.h"

enum {
    GRAIN_BYTES = 16,
    MOST_SMALL_BYTES = 512,
    LARGE_BINS = 40,
    GROWTH_BYTES = 256 * 1024,
    KEPT_BYTES = 16 * GROWTH_BYTES,
    LEAST_MERGED_BYTES = 64 * 1024,
};

struct free_block {
    struct free_block *next;
    size_t size;
};

struct heap_state {
    size_t top; /* nothing from here on is in use or on a list */
    size_t free_bytes;
    size_t freed_since_merge;
    uint64_t filled_bins;
    struct free_block *small[MOST_SMALL_BYTES / GRAIN_BYTES]; /* each of one size */
    struct free_block *large[LARGE_BINS];                     /* by the size's highest bit */
};

static size_t round_up(size_t size, size_t unit) {
    return (size + unit - 1) & ~(unit - 1);
}

static char *address(struct heap_state *state, size_t offset) {
    return (char *)state + offset;
}

static unsigned bin_of(size_t size) {
    return 63 - (unsigned)__builtin_clzll(size);
}

/* Address space is reserved at the start, and counts as memory only from here. */
static bool make_usable(struct heap *heap, size_t bytes) {
    if (bytes <= heap->usable_bytes)
        return true;
    if (bytes > heap->limit_bytes)
        return false;
    size_t usable = round_up(bytes, GROWTH_BYTES);
    if (mprotect(address(heap->state, heap->usable_bytes), usable - heap->usable_bytes,
                 PROT_READ | PROT_WRITE) != 0)
        return false;
    ledger_update(LEDGER_SCRIPT_HEAPS, &heap->usable_bytes, usable);
    return true;
}

bool heap_init(struct heap *heap, size_t limit_bytes) {
    limit_bytes = round_up(limit_bytes, GROWTH_BYTES);
    void *memory =
        mmap(NULL, limit_bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED)
        return false;
    *heap = (struct heap){memory, limit_bytes};
    if (!make_usable(heap, sizeof *heap->state)) {
        heap_free(heap);
        return false;
    }
    heap->state->top = round_up(sizeof *heap->state, GRAIN_BYTES);
    return true;
}

void heap_free(struct heap *heap) {
    munmap(heap->state, heap->limit_bytes);
    ledger_subtract(LEDGER_SCRIPT_HEAPS, heap->usable_bytes);
}

/* ---- Free blocks ---- */

static inline void add_free(struct heap_state *state, void *memory, size_t size) {
    if ((char *)memory + size == address(state, state->top)) {
        state->top -= size;
        return;
    }
    struct free_block **list;
    if (size <= MOST_SMALL_BYTES) {
        list = &state->small[size / GRAIN_BYTES - 1];
    } else {
        list = &state->large[bin_of(size)];
        state->filled_bins |= UINT64_C(1) << bin_of(size);
    }
    struct free_block *block = memory;
    *block = (struct free_block){*list, size};
    *list = block;
    state->free_bytes += size;
}

static void *take_large(struct heap_state *state, size_t size) {
    unsigned bin = bin_of(size);
    if (state->large[bin] == NULL || state->large[bin]->size < size) {
        uint64_t higher = state->filled_bins >> (bin + 1);
        if (higher == 0)
            return NULL;
        bin += 1 + (unsigned)__builtin_ctzll(higher);
    }
    struct free_block *block = state->large[bin];
    state->large[bin] = block->next;
    if (block->next == NULL)
        state->filled_bins &= ~(UINT64_C(1) << bin);
    state->free_bytes -= block->size;
    if (block->size > size)
        add_free(state, (char *)block + size, block->size - size);
    return block;
}

static void flip(uint64_t *bits, size_t offset) {
    bits[offset / GRAIN_BYTES / 64] ^= UINT64_C(1) << (offset / GRAIN_BYTES % 64);
}

static void take_edges(struct heap_state *state, struct free_block **list, uint64_t *edges) {
    for (; *list; *list = (*list)->next) {
        size_t offset = (size_t)((char *)*list - address(state, 0));
        flip(edges, offset);
        flip(edges, offset + (*list)->size);
    }
}

/* Where two free blocks meet their edges cancel, which leaves the edges of the merged ones. */
static void merge(struct heap_state *state) {
    size_t words = state->top / GRAIN_BYTES / 64 + 1;
    uint64_t *edges = mem_alloc_zeroed(words, sizeof *edges);
    for (size_t i = 0; i < MOST_SMALL_BYTES / GRAIN_BYTES; i++)
        take_edges(state, &state->small[i], edges);
    for (size_t i = 0; i < LARGE_BINS; i++)
        take_edges(state, &state->large[i], edges);
    state->filled_bins = state->free_bytes = state->freed_since_merge = 0;

    size_t start = 0; /* no block is there */
    for (size_t word = 0; word < words; word++) {
        for (uint64_t bits = edges[word]; bits; bits &= bits - 1) {
            size_t offset = (word * 64 + (size_t)__builtin_ctzll(bits)) * GRAIN_BYTES;
            if (start)
                add_free(state, address(state, start), offset - start);
            start = start ? 0 : offset;
        }
    }
    free(edges);
}

/* A merge takes time in proportion to the heap, which the frees since the last one pay for. */
static bool is_worth_merging(const struct heap_state *state) {
    size_t least = LEAST_MERGED_BYTES + state->top / 4;
    return state->free_bytes > least && state->freed_since_merge > least;
}

/* ---- Allocating ---- */

static inline void *take_from_top(struct heap *heap, size_t size) {
    struct heap_state *state = heap->state;
    if (state->top + size > heap->usable_bytes && !make_usable(heap, state->top + size))
        return NULL;
    state->top += size;
    return address(state, state->top - size);
}

__attribute__((noinline)) static void *allocate_slowly(struct heap *heap, size_t size) {
    struct heap_state *state = heap->state;
    void *block = take_large(state, size);
    if (block == NULL && is_worth_merging(state)) {
        merge(state);
        block = take_large(state, size);
    }
    return block ? block : take_from_top(heap, size);
}

static inline void *allocate(struct heap *heap, size_t size) {
    struct heap_state *state = heap->state;
    struct free_block *block =
        size <= MOST_SMALL_BYTES ? state->small[size / GRAIN_BYTES - 1] : NULL;
    if (block == NULL)
        return allocate_slowly(heap, size);
    state->small[size / GRAIN_BYTES - 1] = block->next;
    state->free_bytes -= size;
    return block;
}

static inline void release(struct heap_state *state, void *block, size_t size) {
    state->freed_since_merge += size;
    add_free(state, block, size);
}

__attribute__((noinline)) static void *resize(struct heap *heap, void *block, size_t old_size,
                                              size_t new_size) {
    struct heap_state *state = heap->state;
    if (new_size <= old_size) {
        if (new_size < old_size)
            release(state, (char *)block + new_size, old_size - new_size);
        return block;
    }
    if ((char *)block + old_size == address(state, state->top))
        return take_from_top(heap, new_size - old_size) ? block : NULL;

    void *moved = allocate(heap, new_size);
    if (moved) {
        memcpy(moved, block, old_size);
        release(state, block, old_size);
    }
    return moved;
}

/* Nearly every call frees a small block or reuses one. The rest is out of line, so that those save
 * no registers. */
void *heap_resize(struct heap *heap, void *block, size_t old_size, size_t new_size) {
    if (new_size == 0) {
        if (block)
            release(heap->state, block, round_up(old_size, GRAIN_BYTES));
        return NULL;
    }
    if (new_size > heap->limit_bytes)
        return NULL;
    new_size = round_up(new_size, GRAIN_BYTES);
    return block ? resize(heap, block, round_up(old_size, GRAIN_BYTES), new_size)
                 : allocate(heap, new_size);
}

/* ---- As a whole ---- */

struct slice heap_contents(const struct heap *heap) {
    return (struct slice){address(heap->state, 0), heap->state->top};
}

bool heap_restore(struct heap *heap, struct slice contents) {
    if (!make_usable(heap, contents.len))
        return false;
    memcpy(heap->state, contents.data, contents.len);
    return true;
}

bool heap_trim(struct heap *heap) {
    if (heap->usable_bytes <= KEPT_BYTES)
        return false;
    char *excess = address(heap->state, KEPT_BYTES);
    madvise(excess, heap->usable_bytes - KEPT_BYTES, MADV_DONTNEED);
    mprotect(excess, heap->usable_bytes - KEPT_BYTES, PROT_NONE);
    ledger_update(LEDGER_SCRIPT_HEAPS, &heap->usable_bytes, KEPT_BYTES);
    return true;
}
