/* Requests that are to run as one transaction, with their own copy of every argument. */
#pragma once

#include "base/arena.h"
#include "server/commands/call.h"

/* A copy of the request whose arguments are in `memory`, which is of that size and aligned. */
size_t request_copy_bytes(const struct request *request);
struct request request_copy(const struct request *request, void *memory);

/* A zeroed block is empty. */
struct block {
    struct request *requests;
    size_t count;
    size_t capacity;
    size_t bytes;
    struct arena arena;

    uint32_t flags;   /* that some command has */
    uint32_t lacking; /* and that some command lacks */
    bool has_worker_commands;
    bool has_loop_commands;
};

void block_add(struct block *block, const struct request *request);

/* Empties it, and keeps a modest amount of memory for the next use. */
void block_reset(struct block *block);
void block_free(struct block *block);
