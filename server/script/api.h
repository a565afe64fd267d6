/* The `redis` table. */
#pragma once

#include <lua.h>

#include "base/slice.h"
#include "server/host/log.h"

/* Adds it to the table of globals, which is on top. */
void api_open(lua_State *lua);

/* Gives the table on top the version and the log levels, which a library sees as it loads too. */
void api_add_constants(lua_State *lua);

/* Checks the arguments of redis.log, and returns its message, which is then on the stack. */
struct slice api_log_message(lua_State *lua, enum log_level *level);

/* redis.log, while a script runs. The line is written when the script commits. */
int api_log(lua_State *lua);
