/* Lua scripts and functions, as the rest of the server sees them. docs/scripting.md describes them,
 * and libraries.h is for whoever saves and loads the functions. */
#pragma once

#include "server/net/server.h"

/* It adds their fields to INFO. */
extern const struct service scripting_service;

/* Adds EVAL, SCRIPT, FUNCTION and their kin to the command table. */
void scripting_register_commands(void);
