/* The table library. A table of thirty elements can have a length of a billion, so no loop up to
 * a length is left unmetered. */
#include <lualib.h>

#include "server/script/sandbox/library.h"
#include "server/script/sandbox/read_only.h"

enum {
    SHORT_SORT_ELEMENTS = 256, /* sorted without a meter on each comparison */
    STEPS_PER_SORTED_ELEMENT = 16,
    STEPS_PER_CALLBACK = 4,
};

static int checked_length(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    return (int)lua_objlen(lua, 1);
}

/* Fills the slot `gap` from its neighbour, and so on, until the gap is at `end`. */
static void move_gap(lua_State *lua, int gap, int end) {
    struct sandbox *sandbox = library_sandbox(lua);
    for (int direction = end > gap ? 1 : -1; gap != end; gap += direction) {
        sandbox_spend(sandbox, lua, 1);
        lua_rawgeti(lua, 1, gap + direction);
        lua_rawseti(lua, 1, gap);
    }
}

/* A read-only table has no length, so the other functions find nothing in it to move. */
static int insert(lua_State *lua) {
    int past_end = checked_length(lua) + 1, position = past_end;
    read_only_check(lua, 1);
    if (lua_gettop(lua) == 3)
        position = luaL_checkint(lua, 2);
    else if (lua_gettop(lua) != 2)
        return luaL_error(lua, "wrong number of arguments to 'insert'");
    if (position < past_end)
        move_gap(lua, past_end, position);
    lua_rawseti(lua, 1, position);
    return 0;
}

static int remove_element(lua_State *lua) {
    int last = checked_length(lua), position = luaL_optint(lua, 2, last);
    if (position < 1 || position > last)
        return 0;
    lua_rawgeti(lua, 1, position);
    move_gap(lua, position, last);
    lua_pushnil(lua);
    lua_rawseti(lua, 1, last);
    return 1;
}

/* It stops at the first nil, so the table's real size bounds it. */
static int concat(lua_State *lua) {
    library_spend(lua, lua_istable(lua, 1) ? lua_objlen(lua, 1) : 0);
    return library_run_stock(lua);
}

static int maxn(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    lua_Number highest = 0;
    for (lua_pushnil(lua); lua_next(lua, 1); lua_pop(lua, 1)) {
        library_spend(lua, 1);
        if (lua_type(lua, -2) == LUA_TNUMBER && lua_tonumber(lua, -2) > highest)
            highest = lua_tonumber(lua, -2);
    }
    lua_pushnumber(lua, highest);
    return 1;
}

/* Stands for the callback in its first upvalue, or for `<` if that is nil. */
static int metered_callback(lua_State *lua) {
    if (lua_isnil(lua, lua_upvalueindex(1))) {
        size_t bytes = lua_type(lua, 1) == LUA_TSTRING ? lua_objlen(lua, 1) : 0;
        library_spend(lua, STEPS_PER_CALLBACK + bytes / BYTES_PER_STEP);
        lua_pushboolean(lua, lua_lessthan(lua, 1, 2));
        return 1;
    }
    library_spend(lua, STEPS_PER_CALLBACK);
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_insert(lua, 1);
    lua_call(lua, 2, 1);
    return 1;
}

/* For a second argument that would run no Lua code, and so never reach the host's hook. */
static void meter_callback(lua_State *lua) {
    lua_settop(lua, 2);
    lua_pushvalue(lua, UPVALUE_SANDBOX);
    lua_pushcclosure(lua, metered_callback, 2);
}

/* The stock algorithm, since scripts can see where it leaves equal elements. */
static int sort(lua_State *lua) {
    size_t length = (size_t)checked_length(lua);
    if (lua_iscfunction(lua, 2) || (lua_isnoneornil(lua, 2) && length > SHORT_SORT_ELEMENTS))
        meter_callback(lua);
    else if (length <= SHORT_SORT_ELEMENTS)
        library_spend(lua, length * STEPS_PER_SORTED_ELEMENT);
    return library_run_stock(lua);
}

static int for_each(lua_State *lua) {
    if (lua_iscfunction(lua, 2))
        meter_callback(lua);
    return library_run_stock(lua);
}

void tables_open(struct sandbox *sandbox, lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"insert", insert}, {"remove", remove_element}, {"concat", concat},     {"maxn", maxn},
        {"sort", sort},     {"foreach", for_each},      {"foreachi", for_each}, {0},
    };
    library_open_stock(lua, luaopen_table);
    library_install(sandbox, lua, functions);
}
