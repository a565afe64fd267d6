/* Working memory for a C function that calls no Lua code. It comes from the VM's allocator, and
 * the sandbox keeps track of it, so what an error leaves behind goes at the next release. */
#pragma once

#include "server/script/sandbox/library.h"

/* As realloc(), but it raises an error rather than fail or exceed SANDBOX_MAX_STRING_BYTES. */
void *scratch_resize(struct sandbox *sandbox, lua_State *lua, void *bytes, size_t size);

/* Of every block. A function calls this before its first allocation and after its last use. */
void scratch_release(struct sandbox *sandbox, lua_State *lua);

/* A string being built in scratch memory. */
struct builder {
    struct sandbox *sandbox;
    lua_State *lua;
    char *data;
    size_t len, capacity;
};

/* For an installed function. */
struct builder builder_start(lua_State *lua);

/* Adds `len` bytes for the caller to fill. */
char *builder_extend(struct builder *builder, size_t len);
void builder_append(struct builder *builder, const void *bytes, size_t len);

/* Pushes the string, and returns 1. */
int builder_finish(struct builder *builder);
