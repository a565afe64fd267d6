/* MIGRATE. One thread, started at first use, carries out the orders in turn, so a slow target holds
 * up only other migrations, and no key is ever on its way to two places. */
#pragma once

#include "server/net/server.h"

extern const struct service migration_service;

void migration_register_commands(void);
