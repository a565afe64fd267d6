/* maxmemory. Before each request its loop makes room; if it cannot, CONDITION_OUT_OF_MEMORY is set.
 * With no limit the screen is off, and none of this runs.
 *
 * 1. A request that may take memory runs only when there is room for it, or nothing to evict. While
 *    it waits, its loop serves others. Other requests never wait.
 * 2. When the limit has been lowered, such a request waits only if memory has grown since.
 * 3. No loop evicts for long at a time. The main thread does what they leave.
 * 4. While there is nothing to evict, a run of reads looks for room only once a millisecond.
 */
#pragma once

#include "server/net/server.h"

struct limit;

/* There is one at a time. It is made before the loops start, and destroyed when they have ended. */
struct limit *limit_create(struct server_facts *facts);
void limit_destroy(struct limit *limit);

/* On the main thread. */
void limit_tick(struct limit *limit);
