#include "server/script/sandbox/scratch.h"

enum {
    FIRST_CAPACITY = 240
};

struct scratch_block {
    struct scratch_block *next;
    size_t size; /* with this header */
    char bytes[];
};

static void *reallocate(lua_State *lua, struct scratch_block *block, size_t size) {
    void *context;
    lua_Alloc allocator = lua_getallocf(lua, &context);
    return allocator(context, block, block ? block->size : 0, size);
}

void *scratch_resize(struct sandbox *sandbox, lua_State *lua, void *bytes, size_t size) {
    if (size > SANDBOX_MAX_STRING_BYTES)
        library_fail_memory(lua);
    sandbox_spend(sandbox, lua, size / BYTES_PER_STEP);

    struct scratch_block **link = &sandbox->scratch;
    while (*link && (*link)->bytes != bytes)
        link = &(*link)->next;
    struct scratch_block *next = *link ? (*link)->next : NULL;
    struct scratch_block *block = reallocate(lua, *link, sizeof *block + size);
    if (block == NULL)
        library_fail_memory(lua);
    block->next = next;
    block->size = sizeof *block + size;
    *link = block;
    return block->bytes;
}

void scratch_release(struct sandbox *sandbox, lua_State *lua) {
    while (sandbox->scratch) {
        struct scratch_block *block = sandbox->scratch;
        sandbox->scratch = block->next;
        reallocate(lua, block, 0);
    }
}

struct builder builder_start(lua_State *lua) {
    struct builder builder = {.sandbox = library_sandbox(lua), .lua = lua};
    scratch_release(builder.sandbox, lua);
    return builder;
}

char *builder_extend(struct builder *builder, size_t len) {
    if (len > SANDBOX_MAX_STRING_BYTES - builder->len)
        library_fail_memory(builder->lua);
    size_t needed = builder->len + len;
    if (needed > builder->capacity || builder->data == NULL) {
        size_t ample = builder->data ? builder->capacity * 2 : FIRST_CAPACITY;
        if (ample > SANDBOX_MAX_STRING_BYTES)
            ample = SANDBOX_MAX_STRING_BYTES;
        builder->capacity = ample < needed ? needed : ample;
        builder->data =
            scratch_resize(builder->sandbox, builder->lua, builder->data, builder->capacity);
    }
    builder->len = needed;
    return builder->data + needed - len;
}

void builder_append(struct builder *builder, const void *bytes, size_t len) {
    memcpy(builder_extend(builder, len), bytes, len);
}

int builder_finish(struct builder *builder) {
    lua_pushlstring(builder->lua, builder->data ? builder->data : "", builder->len);
    scratch_release(builder->sandbox, builder->lua);
    return 1;
}
