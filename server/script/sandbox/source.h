/* Compiling, for scripts: both are installed functions. */
#pragma once

#include <lua.h>

int source_loadstring(lua_State *lua);
int source_load(lua_State *lua);
