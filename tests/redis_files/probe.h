/* What the modes of capr-rdb-probe share. */
#pragma once

#include "server/storage/rdb/redis_aof.h"

enum {
    PROBE_DATABASES = 16
};

/* Exits if it cannot. */
struct buffer probe_read_file(const char *path);

/* Loads from memory, through a source that gives at most `piece` bytes at a time. */
bool probe_load(const struct rdb_loading *loading, struct slice file, size_t piece,
                struct rdb_outcome *outcome);

struct buffer probe_save(struct stm_map *map, const struct slice *functions, size_t count);

/* Returns the exit status. A file's kind is told by its ending: .rdb, .aof, or else a payload. */
int fuzz(const struct rdb_loading *loading, uint64_t rounds, char **paths, size_t count);
