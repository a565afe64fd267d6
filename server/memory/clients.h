/* The memory in clients' buffers and queues, and maxmemory-clients. */
#pragma once

#include "server/net/server.h"

/* From any thread. */
size_t clients_bytes(struct client_list *clients);

/* Disconnects the largest until the rest are within the limit. On the main thread. */
void clients_evict(struct server_facts *facts);
