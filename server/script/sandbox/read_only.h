/* For library functions that change a table other than by assigning to a key or by lua_rawset(). */
#pragma once

#include <lua.h>

/* Raises an error if `index` holds a read-only table. */
void read_only_check(lua_State *lua, int index);
