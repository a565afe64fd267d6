/* What COMMAND tells a proxy or a cluster's client: where to send a command, how to join the
 * replies, and whether equal data gives equal replies. The server itself acts on none of it. */
#pragma once

#include "server/commands/command.h"

/* Ends with NULL. */
const char *const *tips_of(const struct command *command);
