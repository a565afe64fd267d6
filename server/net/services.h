/* Takes the server's services through their lives. See `struct service`. */
#pragma once

#include "server/net/server.h"

/* Stops at the first that fails. The others act only on those that have started. */
bool services_start(struct server_facts *facts);
bool services_load(struct server_facts *facts);
void services_tick(struct server_facts *facts);
bool services_may_stop(struct server_facts *facts, int signal_number);
void services_stop(struct server_facts *facts);
void services_finish(struct server_facts *facts);
