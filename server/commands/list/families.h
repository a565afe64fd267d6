/* The rows of the list commands. Each table is in the file of that name. */
#pragma once

#include "server/commands/command.h"

extern const struct command list_ends_family[];
extern const struct command list_indexes_family[];
extern const struct command list_moves_family[];
extern const struct command list_search_family[];
