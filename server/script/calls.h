/* The commands that a script calls. */
#pragma once

#include "server/script/run.h"

/* redis.call, redis.pcall and redis.acl_check_cmd. */
int calls_call(lua_State *lua);
int calls_pcall(lua_State *lua);
int calls_check_acl(lua_State *lua);

/* For a run that has paused: calls the command, and leaves its result on top of the thread. Returns
 * false if that is an error which ends the script. */
bool calls_go_on(struct run *run);

/* Raises {err = error}, as the functions of `redis` do. */
int calls_raise(lua_State *lua, const char *error);
