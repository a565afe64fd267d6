/* The command table. Each layer adds its own families at start-up; after that it never changes. */
#pragma once

#include "base/slice.h"
#include "server/commands/command.h"

/* `family` ends with an empty row, and is not copied. */
void command_table_add(const struct command *family);

/* Both take any letter case, and return NULL for an unknown name. */
const struct command *command_find(struct slice name);
const struct command *command_find_subcommand(const struct command *parent, struct slice name);

/* Top-level commands, in the order in which they were added. */
size_t command_table_size(void);
const struct command *command_table_at(size_t index);
