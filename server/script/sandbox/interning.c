/* Lua keeps one copy of each string, and finds it by a hash of at most 32 of its bytes. Documents
 * that differ only in an ID then collide, and reading n of them takes time in n squared. The linker
 * puts this lookup, which hashes every byte, in the place of Lua's (--wrap).
 *
 * Lua does not install its private headers, so the structs here mirror the first members of those
 * of 5.1.5, its last release. */
#include "server/script/sandbox/interning.h"

#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "server/script/sandbox/long_text.h"

enum {
    /* Up to here the hash is Redis's, so that pairs() and cjson take keys in the same order. It
     * goes a byte at a time, which is too slow for values. */
    ORDERED_MAX_BYTES = 128,
    WHITES = 3, /* the collector's two colours for what it has not reached */
};

struct string {
    struct string *next;
    unsigned char type, colours, keyword;
    unsigned hash;
    size_t len;
    char bytes[];
};

struct shared_state {
    struct string **buckets;
    uint32_t string_count;
    int bucket_count;
    lua_Alloc allocator;
    void *allocator_context;
    unsigned char current_white;
};

struct thread_state {
    void *next;
    unsigned char type, colours, status;
    void *top, *base;
    struct shared_state *shared;
};

void *luaM_realloc_(lua_State *lua, void *block, size_t old_size, size_t size);
void luaS_resize(lua_State *lua, int bucket_count);
struct string *__wrap_luaS_newlstr(lua_State *lua, const char *bytes, size_t len);

static struct shared_state *shared_state(lua_State *lua) {
    return ((struct thread_state *)lua)->shared;
}

static unsigned hash_of(const char *bytes, size_t len) {
    if (len > ORDERED_MAX_BYTES)
        return (unsigned)XXH3_64bits(bytes, len);
    unsigned hash = (unsigned)len;
    while (len > 0)
        hash ^= (hash << 5) + (hash >> 2) + (unsigned char)bytes[--len];
    return hash;
}

static struct string **bucket_for(const struct shared_state *shared, unsigned hash) {
    return &shared->buckets[hash & ((unsigned)shared->bucket_count - 1)];
}

static struct string *add_string(lua_State *lua, const char *bytes, size_t len, unsigned hash) {
    struct shared_state *shared = shared_state(lua);
    struct string *string = luaM_realloc_(lua, NULL, 0, sizeof *string + len + 1);
    struct string **bucket = bucket_for(shared, hash);
    *string = (struct string){.next = *bucket,
                              .type = LUA_TSTRING,
                              .colours = shared->current_white & WHITES,
                              .hash = hash,
                              .len = len};
    memcpy(string->bytes, bytes, len);
    string->bytes[len] = '\0';
    *bucket = string;
    if (++shared->string_count > (uint32_t)shared->bucket_count &&
        shared->bucket_count < INT_MAX / 2)
        luaS_resize(lua, shared->bucket_count * 2);
    return string;
}

__attribute__((used)) struct string *__wrap_luaS_newlstr(lua_State *lua, const char *bytes,
                                                         size_t len) {
    const struct shared_state *shared = shared_state(lua);
    unsigned hash = hash_of(bytes, len);
    for (struct string *known = *bucket_for(shared, hash); known; known = known->next) {
        if (known->hash != hash || known->len != len || memcmp(known->bytes, bytes, len) != 0)
            continue;
        /* The other white means that the sweep is about to free it. */
        if (known->colours & ~shared->current_white & WHITES)
            known->colours ^= WHITES;
        if (len > ORDERED_MAX_BYTES)
            long_text_spend(len);
        return known;
    }
    return add_string(lua, bytes, len, hash);
}

void interning_check_layout(lua_State *lua) {
    static const char sample[] = "long enough that Lua's own hash would skip some of it";
    const struct shared_state *shared = shared_state(lua);
    void *context;
    lua_Alloc allocator = lua_getallocf(lua, &context);
    lua_pushstring(lua, sample);
    const struct string *string = (const struct string *)lua_tostring(lua, -1) - 1;
    if (shared->allocator != allocator || shared->allocator_context != context ||
        lua_objlen(lua, -1) != strlen(sample) || string->hash != hash_of(sample, strlen(sample))) {
        fputs("This build's Lua is not the static 5.1.5 that it needs\n", stderr);
        abort();
    }
    lua_pop(lua, 1);
}
