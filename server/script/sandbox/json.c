/* Debian's cjson, made to live in the VM's heap. The build points its calls of malloc() and of a
 * few of Lua's functions at the hooks here (json_hooks.txt), which give it scratch memory, meter
 * it, and keep its `int` lengths from overflowing. */
#include <lua.h>

#include <lua-cjson.h> /* needs lua.h */

#include "server/script/sandbox/library.h"
#include "server/script/sandbox/scratch.h"

enum {
    JSON_MAX_STRING_BYTES = 128 << 20, /* of one string that is encoded */
    JSON_ESCAPE_BYTES = 6,             /* the room that cjson makes for each of those bytes */
    STEPS_PER_VALUE = 4,
};

/* cjson's buffer doubles from 1,023 bytes, so the largest that fits an `int` is this. */
_Static_assert((int64_t)JSON_MAX_STRING_BYTES *JSON_ESCAPE_BYTES + SANDBOX_MAX_STRING_BYTES <
                   (int64_t)1023 << 21,
               "no length may overflow before the hook refuses it");

/* Set on each entry to cjson, which neither yields nor calls Lua code. */
static _Thread_local struct {
    struct sandbox *sandbox;
    lua_State *lua;
} caller;

void *json_hook_malloc(size_t size);
void *json_hook_realloc(void *bytes, size_t size);
void json_hook_free(void *bytes);
int json_hook_next(lua_State *lua, int index);
void json_hook_rawgeti(lua_State *lua, int index, int key);
void json_hook_rawset(lua_State *lua, int index);
void json_hook_rawseti(lua_State *lua, int index, int key);
const char *json_hook_tolstring(lua_State *lua, int index, size_t *len);

void *json_hook_malloc(size_t size) {
    return scratch_resize(caller.sandbox, caller.lua, NULL, size);
}

void *json_hook_realloc(void *bytes, size_t size) {
    return scratch_resize(caller.sandbox, caller.lua, bytes, size);
}

/* Scratch memory is released all at once. */
void json_hook_free(void *bytes) {
    (void)bytes;
}

int json_hook_next(lua_State *lua, int index) {
    sandbox_spend(caller.sandbox, lua, STEPS_PER_VALUE);
    return lua_next(lua, index);
}

void json_hook_rawgeti(lua_State *lua, int index, int key) {
    sandbox_spend(caller.sandbox, lua, STEPS_PER_VALUE);
    lua_rawgeti(lua, index, key);
}

void json_hook_rawset(lua_State *lua, int index) {
    sandbox_spend(caller.sandbox, lua, STEPS_PER_VALUE);
    lua_rawset(lua, index);
}

void json_hook_rawseti(lua_State *lua, int index, int key) {
    sandbox_spend(caller.sandbox, lua, STEPS_PER_VALUE);
    lua_rawseti(lua, index, key);
}

const char *json_hook_tolstring(lua_State *lua, int index, size_t *len) {
    const char *text = lua_tolstring(lua, index, len);
    if (len && *len > JSON_MAX_STRING_BYTES)
        luaL_error(lua, "Cannot serialise string: too long");
    return text;
}

static void enter(struct sandbox *sandbox, lua_State *lua) {
    caller.sandbox = sandbox;
    caller.lua = lua;
    scratch_release(sandbox, lua);
}

static int convert(lua_State *lua) {
    if (lua_type(lua, 1) == LUA_TSTRING && lua_objlen(lua, 1) >= SANDBOX_MAX_STRING_BYTES)
        library_fail_memory(lua);
    enter(library_sandbox(lua), lua);
    int results = library_run_stock(lua);
    scratch_release(caller.sandbox, lua);
    return results;
}

static int configure(lua_State *lua) {
    library_sandbox(lua)->changed |= lua_gettop(lua) > 0;
    return library_run_stock(lua);
}

/* No buffer is ever kept, which a script cannot observe. So this only remembers its argument. */
static int keep_buffer(lua_State *lua) {
    static const char *const words[] = {"off", "on", NULL};
    luaL_argcheck(lua, lua_gettop(lua) <= 1, 2, "found too many arguments");
    if (!lua_isnoneornil(lua, 1)) {
        library_sandbox(lua)->changed = true;
        lua_pushboolean(lua, lua_isboolean(lua, 1) ? lua_toboolean(lua, 1)
                                                   : luaL_checkoption(lua, 1, NULL, words));
        lua_replace(lua, lua_upvalueindex(1));
    }
    lua_pushvalue(lua, lua_upvalueindex(1));
    return 1;
}

static int new_instance(lua_State *lua);

/* Takes over the instance of cjson on top of the stack. */
static void adopt(struct sandbox *sandbox, lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"encode", convert},
        {"decode", convert},
        {"new", new_instance},
        {"encode_sparse_array", configure},
        {"encode_max_depth", configure},
        {"decode_max_depth", configure},
        {"encode_number_precision", configure},
        {"encode_invalid_numbers", configure},
        {"decode_invalid_numbers", configure},
        {0},
    };
    lua_getfield(lua, -1, "encode_keep_buffer");
    lua_pushboolean(lua, false);
    lua_call(lua, 1, 0);
    scratch_release(sandbox, lua);

    lua_pushboolean(lua, true);
    lua_pushlightuserdata(lua, sandbox);
    lua_pushcclosure(lua, keep_buffer, 2);
    lua_setfield(lua, -2, "encode_keep_buffer");
    library_install(sandbox, lua, functions);
}

static int new_instance(lua_State *lua) {
    enter(library_sandbox(lua), lua);
    library_run_stock(lua);
    adopt(library_sandbox(lua), lua);
    return 1;
}

void json_open(struct sandbox *sandbox, lua_State *lua) {
    enter(sandbox, lua);
    library_open_stock(lua, luaopen_cjson);
    adopt(sandbox, lua);
}
