/* Lua scripts and functions, as the rest of the server sees them. docs/scripting.md describes them,
 * and libraries.h is for whoever saves and loads the functions. */
#pragma once

#include "base/buffer.h"

struct workers;

/* Adds EVAL, SCRIPT, FUNCTION and their kin to the command table. */
void scripting_register_commands(void);

/* Appends its fields of one of INFO's sections. */
void scripting_report(struct workers *workers, const char *section, struct buffer *text);
