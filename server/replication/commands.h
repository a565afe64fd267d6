/* The commands of replication. */
#pragma once

#include "server/replication/node.h"

extern const struct command replication_family[];

/* Gives the handlers their node, before the loops start. */
void replication_commands_serve(struct node *served);
