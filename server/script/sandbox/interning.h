#pragma once

#include <lua.h>

/* Ends the process unless the VM's structures are as interning.c declares them. */
void interning_check_layout(lua_State *lua);
