#include "server/exec/block.h"

#include "base/mem.h"
#include "base/short_bytes.h"

enum {
    KEPT_REQUESTS = 4096
};

size_t request_copy_bytes(const struct request *request) {
    size_t size = request->argc * sizeof(struct slice);
    for (size_t i = 0; i < request->argc; i++)
        size += request->argv[i].len;
    return size;
}

struct request request_copy(const struct request *request, void *memory) {
    struct slice *argv = memory;
    struct request copy = *request;
    char *bytes = (char *)(argv + copy.argc);
    for (size_t i = 0; i < copy.argc; i++) {
        struct slice argument = copy.argv[i];
        short_copy(bytes, argument);
        argv[i] = (struct slice){bytes, argument.len};
        bytes += argument.len;
    }
    copy.argv = argv;
    return copy;
}

__attribute__((flatten, noinline)) void block_add(struct block *block,
                                                  const struct request *request) {
    if (block->count == block->capacity) {
        block->requests =
            mem_grow(block->requests, &block->capacity, block->count + 1, sizeof *request);
    }
    size_t size = request_copy_bytes(request);
    block->bytes += sizeof *request + size;
    block->requests[block->count++] = request_copy(request, arena_alloc(&block->arena, size));

    const struct command *command = request->command;
    block->flags |= command->flags;
    block->lacking |= ~command->flags;
    block->has_worker_commands |= command->route == ROUTE_WORKER;
    block->has_loop_commands |= command->route == ROUTE_LOOP;
}

void block_reset(struct block *block) {
    if (block->capacity > KEPT_REQUESTS) {
        block_free(block);
        return;
    }
    arena_reset(&block->arena);
    *block = (struct block){block->requests, .capacity = block->capacity, .arena = block->arena};
}

void block_free(struct block *block) {
    free(block->requests);
    arena_free(&block->arena);
    *block = (struct block){0};
}
