/* The global functions, and coroutines. */
#include <lualib.h>

#include "base/number.h"
#include "server/script/sandbox/library.h"
#include "server/script/sandbox/read_only.h"
#include "server/script/sandbox/source.h"

enum {
    STEPS_PER_HEAP_KB = 64,
    STEPS_PER_COROUTINE = 50,
};

/* Files, the terminal, other functions' environments, and userdata with finalizers. */
static const char *const withheld[] = {"dofile",  "loadfile", "print",
                                       "getfenv", "setfenv",  "newproxy"};

static int setmetatable(lua_State *lua) {
    read_only_check(lua, 1);
    return library_run_stock(lua);
}

/* Most of what scripts read from keys is an integer, which the stock function converts twice. */
static int tonumber(lua_State *lua) {
    if (lua_type(lua, 1) != LUA_TSTRING)
        return library_run_stock(lua);
    struct slice text;
    text.data = lua_tolstring(lua, 1, &text.len);
    int64_t integer;
    if (lua_gettop(lua) > 1) { /* number_text.c meters only base 10 */
        library_spend(lua, text.len / BYTES_PER_STEP);
    } else if (number_parse(text, &integer)) {
        lua_pushnumber(lua, (lua_Number)integer);
        return 1;
    }
    return library_run_stock(lua);
}

static int unpack(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    int64_t first = luaL_optint(lua, 2, 1);
    int64_t last = lua_isnoneornil(lua, 3) ? (int)lua_objlen(lua, 1) : luaL_checkint(lua, 3);
    if (first > last)
        return 0;
    int64_t count = last - first + 1;
    if (count > LUAI_MAXCSTACK || !lua_checkstack(lua, (int)count))
        return luaL_error(lua, "too many results to unpack");
    library_spend(lua, (size_t)count);
    for (int64_t i = first; i <= last; i++)
        lua_rawgeti(lua, 1, (int)i);
    return (int)count;
}

/* An error of redis.call() is a table. Scripts expect pcall() to give them its text. */
static int pcall(lua_State *lua) {
    if (lua_gettop(lua) == 0) { /* Redis then calls its own first result */
        lua_pushboolean(lua, true);
    }
    bool succeeded = lua_pcall(lua, lua_gettop(lua) - 1, LUA_MULTRET, 0) == 0;
    luaL_checkstack(lua, 1, "too many results");
    if (!succeeded && lua_istable(lua, -1)) {
        lua_getfield(lua, -1, "err");
        if (lua_isstring(lua, -1))
            lua_replace(lua, -2);
        else
            lua_pop(lua, 1);
    }
    lua_pushboolean(lua, succeeded);
    lua_insert(lua, 1);
    return lua_gettop(lua);
}

static int collectgarbage(lua_State *lua) {
    const char *option = luaL_optstring(lua, 1, "collect");
    if (strcmp(option, "collect") == 0 || strcmp(option, "step") == 0)
        library_spend(lua, (size_t)lua_gc(lua, LUA_GCCOUNT, 0) * STEPS_PER_HEAP_KB);
    else if (strcmp(option, "count") != 0)
        library_sandbox(lua)->changed = true;
    return library_run_stock(lua);
}

void basics_open(struct sandbox *sandbox, lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"setmetatable", setmetatable},
        {"tonumber", tonumber},
        {"unpack", unpack},
        {"pcall", pcall},
        {"collectgarbage", collectgarbage},
        {"loadstring", source_loadstring},
        {"load", source_load},
        {0},
    };
    library_open_stock(lua, luaopen_base);
    for (size_t i = 0; i < sizeof withheld / sizeof *withheld; i++) {
        lua_pushnil(lua);
        lua_setfield(lua, -2, withheld[i]);
    }
    library_install(sandbox, lua, functions);
}

/* Each coroutine counts its instructions toward a hook afresh. Without this, a tree of short-lived
 * ones could run for ever and never reach it. */
static int new_coroutine(lua_State *lua) {
    library_spend(lua, STEPS_PER_COROUTINE);
    return library_run_stock(lua);
}

static int running(lua_State *lua) {
    if (lua != library_sandbox(lua)->thread)
        return library_run_stock(lua);
    lua_pushnil(lua);
    return 1;
}

static int yield(lua_State *lua) {
    if (lua != library_sandbox(lua)->thread)
        return library_run_stock(lua);
    lua_pushliteral(lua, "attempt to yield across metamethod/C-call boundary");
    return lua_error(lua);
}

void coroutines_open(struct sandbox *sandbox, lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"create", new_coroutine},
        {"wrap", new_coroutine},
        {"running", running},
        {"yield", yield},
        {0},
    };
    lua_getglobal(lua, LUA_COLIBNAME);
    library_install(sandbox, lua, functions);
}
