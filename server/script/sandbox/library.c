#include "server/script/sandbox/library.h"

void library_install(struct sandbox *sandbox, lua_State *lua, const luaL_Reg *functions) {
    for (; functions->name; functions++) {
        lua_getfield(lua, -1, functions->name);
        if (lua_getupvalue(lua, -1, 1) == NULL)
            lua_pushnil(lua);
        lua_pushlightuserdata(lua, sandbox);
        lua_pushvalue(lua, -3);
        lua_pushcclosure(lua, functions->func, 3);
        lua_setfield(lua, -3, functions->name);
        lua_pop(lua, 1);
    }
}

void library_fail_memory(lua_State *lua) {
    lua_pushliteral(lua, "not enough memory");
    lua_error(lua);
    __builtin_unreachable();
}

void library_open_stock(lua_State *lua, lua_CFunction open) {
    lua_pushcfunction(lua, open);
    lua_call(lua, 0, 1);
}
