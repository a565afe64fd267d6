#include "server/script/sandbox/read_only.h"

#include <lauxlib.h>

#include "server/script/sandbox/sandbox.h"

#define REFUSAL "Attempt to modify a readonly table"

/* Slots of a view's metatable. */
enum {
    SLOT_MARK = 1,
    SLOT_TABLE,
};

/* No script can make a light userdata with this address. */
static char mark;

static int refuse_assignment(lua_State *lua) {
    return luaL_error(lua, REFUSAL);
}

static int refuse_absent_name(lua_State *lua) {
    if (!lua_isstring(lua, 2))
        return luaL_error(lua,
                          "Second argument to luaProtectedTableError must be a string or number");
    return luaL_error(lua, "Script attempted to access nonexistent global variable '%s'",
                      lua_tostring(lua, 2));
}

void sandbox_make_read_only(lua_State *lua) {
    lua_newtable(lua);
    lua_createtable(lua, SLOT_TABLE, 2);
    lua_pushlightuserdata(lua, &mark);
    lua_rawseti(lua, -2, SLOT_MARK);
    lua_pushvalue(lua, -3);
    lua_rawseti(lua, -2, SLOT_TABLE);
    lua_pushvalue(lua, -3);
    lua_setfield(lua, -2, "__index");
    lua_pushcfunction(lua, refuse_assignment);
    lua_setfield(lua, -2, "__newindex");
    lua_setmetatable(lua, -2);
    lua_replace(lua, -2);
}

void sandbox_make_environment(lua_State *lua) {
    lua_createtable(lua, 0, 2);
    lua_pushcfunction(lua, refuse_absent_name);
    lua_setfield(lua, -2, "__index");
    lua_pushvalue(lua, -1);
    sandbox_make_read_only(lua);
    lua_setfield(lua, -2, "__metatable");
    lua_setmetatable(lua, -2);
    sandbox_make_read_only(lua);
}

bool view_at(lua_State *lua, int index) {
    if (!lua_getmetatable(lua, index))
        return false;
    lua_rawgeti(lua, -1, SLOT_MARK);
    bool marked = lua_touserdata(lua, -1) == &mark;
    lua_pop(lua, 2);
    return marked;
}

void view_refuse_write(lua_State *lua, int index) {
    if (view_at(lua, index)) {
        lua_pushliteral(lua, REFUSAL);
        lua_error(lua);
    }
}

void view_look_through(lua_State *lua, int index) {
    if (view_at(lua, index)) {
        lua_getmetatable(lua, index);
        lua_rawgeti(lua, -1, SLOT_TABLE);
        lua_replace(lua, index);
        lua_pop(lua, 1);
    }
}
