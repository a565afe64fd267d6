/* Which of Redis's append-only files make up its data, and in what order. */
#pragma once

#include "server/storage/rdb/redis_aof.h"

/* Appends each path, and a NUL, to `paths`. A failure is put in `outcome`. */
bool aof_list_files(struct redis_aof_names names, struct buffer *paths,
                    struct redis_aof_outcome *outcome);
