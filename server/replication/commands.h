/* The commands of replication, and those of a cluster, which this server is never part of. */
#pragma once

#include "server/replication/node.h"

extern const struct command replication_family[];
extern const struct command cluster_family[];

/* Gives the handlers their node, before the loops start. */
void replication_commands_serve(struct node *served);
