/* The command table. Each layer adds its own families at start-up; after that it never changes. */
#pragma once

#include "base/slice.h"
#include "server/commands/command.h"

/* `family` ends with an empty row, and is not copied. */
void command_table_add(const struct command *family);

/* Changes the name by which clients call a command; with an empty one they cannot. No other command
 * may have `new_name`, which is not copied. */
void command_table_rename(struct slice name, struct slice new_name);
bool command_table_has_renamings(void);

/* These take any letter case, and return NULL for an unknown name. The original names are for what
 * no client has sent: the log, a primary's stream, and ACL rules. */
const struct command *command_find(struct slice name);
const struct command *command_find_original(struct slice name);
const struct command *command_find_subcommand(const struct command *parent, struct slice name);

static inline const struct command *command_descend(const struct command *command,
                                                    const struct slice *argv, size_t argc) {
    return command && command->subcommands && argc > 1 ? command_find_subcommand(command, argv[1])
                                                       : command;
}

/* The command or subcommand of a request, or NULL. The number of arguments may still be wrong. */
static inline const struct command *command_resolve(const struct slice *argv, size_t argc) {
    return command_descend(command_find(argv[0]), argv, argc);
}

static inline const struct command *command_resolve_original(const struct slice *argv,
                                                             size_t argc) {
    return command_descend(command_find_original(argv[0]), argv, argc);
}

/* Top-level commands, in the order in which they were added. */
size_t command_table_size(void);
const struct command *command_table_at(size_t index);
