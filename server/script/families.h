/* The rows of the command table. Each ends with an empty one. */
#pragma once

#include "server/commands/call.h"

extern const struct command eval_family[];
extern const struct command script_family[];
extern const struct command function_family[];

/* SCRIPT KILL and FUNCTION KILL. */
void scripting_reply_to_kill(struct call *call, bool is_function);

/* Whether argument 2 is absent, SYNC or ASYNC, and the last. */
bool scripting_has_flush_mode(const struct call *call);
