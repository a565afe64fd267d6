/* The data files that are not the log's: the snapshot, and Redis's append-only files. Anybody may
 * have put them there, so each is known by its content, which copying a folder does not change. */
#pragma once

#include "server/storage/log/manifest.h"
#include "server/storage/rdb/redis_aof.h"

struct outside_file {
    bool exists; /* or cannot be examined */
    struct file_mark mark;
    uint64_t bytes;
    int64_t changed_ns; /* since 1970 */
};

/* Names are relative to the working directory. The mark is for when the file is called `name`. */
struct outside_file outside_snapshot(const char *path, const char *name);
struct outside_file outside_redis_log(struct redis_aof_names names);

/* When the snapshot says that it was taken, in seconds since 1970; or 0. */
int64_t outside_snapshot_time(const char *path, struct stm_map *map, const struct config *config);

/* When a file in that folder last changed; or 0. */
int64_t outside_changed_ns(int folder, const char *name);
