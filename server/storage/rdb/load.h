/* Loading an RDB file into the map. docs/redis-files.md says what is read.
 *
 * 1. The map's clock decides what has expired, and is left out.
 * 2. The map must have none of the file's keys. After a failure it has some: flush it.
 * 3. Each key is stored as short work. No effect is staged, and no waiter is woken.
 */
#pragma once

#include "base/buffer.h"
#include "server/config/config.h"
#include "server/storage/rdb/io.h"
#include "stm/stm.h"

struct rdb_totals {
    uint32_t version;
    bool is_valkey;
    uint64_t bytes; /* with the checksum, once the load has succeeded */
    uint64_t keys;  /* stored */
    uint64_t expired_keys;
    uint64_t empty_keys; /* collections with nothing in them, which old versions could save */
    uint64_t functions;  /* libraries */
};

/* The callbacks run on the caller's thread with no lock held. Any may be NULL. */
struct rdb_loading {
    struct stm_map *map;
    const struct config *config; /* for the limits of the encodings */
    bool only_checks;            /* store nothing; a key that comes twice then goes unnoticed */
    bool keeps_expired;          /* for a replica, or if commands are to be replayed on top */

    void (*aux)(void *context, struct slice name, struct slice value);

    /* A library's source, from its "#!" line on. To refuse it, append the reason and return false.
     * If this is NULL, a file with functions fails, unless it is only being checked. */
    bool (*function)(void *context, struct slice code, struct buffer *reason);

    /* About once for each megabyte read. Returning false cancels the load. */
    bool (*progress)(void *context, const struct rdb_totals *so_far);
    void *context;
};

struct rdb_outcome {
    struct rdb_totals totals;
    struct rdb_error error;
};

/* It blocks, so no loop may call it. What it took from the source beyond the end of the file is
 * appended to `surplus`, unless that is NULL. */
bool rdb_load(const struct rdb_loading *loading, struct rdb_source source, struct buffer *surplus,
              struct rdb_outcome *outcome);
