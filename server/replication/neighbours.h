/* What replication asks of durability, in a server that has none. */
#pragma once

#include "base/buffer.h"

#define durability_suspend() ((void)0)
#define durability_resume() ((void)0)
#define durability_request_sync() ((void)0)
#define durability_is_logging() false
#define durability_synced() ((uint64_t)1)
