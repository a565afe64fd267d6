/* MULTI, EXEC, DISCARD, WATCH and UNWATCH. */
#pragma once

#include "server/commands/command.h"

void multi_register_commands(void);

bool multi_is_exec(const struct command *command);
