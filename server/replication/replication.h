/* Redis's replication, in both directions. docs/scaling.md is the manual, and node.h the map. */
#pragma once

#include "server/net/server.h"

/* It goes after durability's, so that a primary's data is never overwritten by what is on disk. */
extern const struct service replication_service;

void replication_register_commands(void);
