/* Stock Lua has no read-only tables. A script holds a *view* instead: an empty table whose
 * metatable reads from the real one and refuses writes. The VM follows that metatable without
 * calling any function. Library functions that pass by metatables ask here. */
#pragma once

#include <lua.h>
#include <stdbool.h>

/* `index` is positive in all of these, and may hold a value of any type. */
bool view_at(lua_State *lua, int index);

/* Raises an error if it holds a view. */
void view_refuse_write(lua_State *lua, int index);

/* If it holds a view, puts the real table there. The caller must not let that out. */
void view_look_through(lua_State *lua, int index);
