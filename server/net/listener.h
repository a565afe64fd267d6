/* Accepts connections, on the first loop's thread, and deals them out to the loops in turn. */
#pragma once

#include "server/net/loop.h"

struct listener;

/* Listens on the configured addresses. Call it before the loops start. Returns NULL, having logged
 * why, if it cannot. */
struct listener *listener_create(struct server_facts *facts, struct loop **loops,
                                 size_t loop_count);

/* The first loop must not be running. */
void listener_destroy(struct listener *listener);
