/* The ACL categories of commands. */
#pragma once

#include "base/slice.h"
#include "server/commands/command.h"

struct category {
    uint32_t bit;
    const char *name; /* with its "@" */
};

/* In the order in which Redis reports them. It ends with an empty row. */
extern const struct category categories[];

/* Those of its row, and those that its flags imply. */
uint32_t command_categories(const struct command *command);

/* The bit for a name without its "@", or 0. */
uint32_t category_find(struct slice name);
