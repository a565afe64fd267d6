/* Writing every database, as it was at one moment, as an RDB file while writes go on.
 * These block, so no loop may call them. One thread at a time uses a snapshot; several snapshots
 * may be open at once. */
#pragma once

#include "server/storage/rdb/io.h"
#include "stm/stm.h"

struct rdb_snapshot;

/* `opening`, unless it is NULL, is called while every stripe is held: each commit that holds a
 * stripe is then wholly before the snapshot or wholly after it. Every write waits meanwhile, so it
 * must be quick, and it must not call the engine. */
struct rdb_snapshot *rdb_snapshot_open(struct stm_map *map, void (*opening)(void *context),
                                       void *context);

/* Whether a hash has a field with a deadline. The file is then of version 12, which needs Redis
 * 7.4; otherwise of version 10. Ask before rdb_snapshot_write(). */
bool rdb_snapshot_has_field_deadlines(struct rdb_snapshot *snapshot);

/* About how many keys it has. */
uint64_t rdb_snapshot_size(const struct rdb_snapshot *snapshot);

struct rdb_aux {
    struct slice name;
    struct slice value;
};

struct rdb_saving {
    const struct rdb_aux *aux; /* besides redis-ver, redis-bits, ctime and capr-ver */
    size_t aux_count;
    const struct slice *functions; /* each library's source */
    size_t function_count;
    bool compresses;                /* rdbcompression */
    bool omits_checksum;            /* rdbchecksum no */
    _Atomic uint64_t *keys_written; /* kept up to date, unless it is NULL */
};

/* At most once. Returns false as soon as the sink does, which is also how to cancel it. */
bool rdb_snapshot_write(struct rdb_snapshot *snapshot, const struct rdb_saving *saving,
                        struct rdb_sink sink);

void rdb_snapshot_close(struct rdb_snapshot *snapshot);
