/* Reading Redis's append-only files: one file, with or without an RDB preamble, or the folder of
 * Redis 7 with its manifest. Nothing is ever written to them. */
#pragma once

#include <limits.h>

#include "server/storage/rdb/load.h"

/* Redis's settings, relative to the working directory. */
struct redis_aof_names {
    const char *folder; /* appenddirname */
    const char *file;   /* appendfilename */
};

/* Whether there is a manifest or a single file. One that cannot be examined counts. */
bool redis_aof_exists(struct redis_aof_names names);

/* Valid until the callback returns. SELECT, MULTI and EXEC are never among them. */
struct redis_aof_command {
    uint32_t db;
    const struct slice *argv;
    size_t argc;
    struct slice text; /* the same, in RESP */
};

struct redis_aof_reading {
    /* For a base file or a preamble, whose expired keys are always kept, since commands follow. Its
     * `progress` also hears of the commands' bytes. */
    struct rdb_loading loading;

    /* One command, or those of one MULTI block. It gets the context of `loading`. To stop, append
     * the reason and return false. If this is NULL, only the form of the commands is checked. */
    bool (*apply)(void *context, const struct redis_aof_command *commands, size_t count,
                  struct buffer *reason);

    bool refuses_truncation; /* aof-load-truncated no */
};

struct redis_aof_outcome {
    struct rdb_totals totals; /* `bytes` counts every file */
    uint64_t files;
    uint64_t commands;

    /* The last file ended inside a command or a block, and that many bytes were left out. */
    uint64_t dropped_bytes;

    char path[PATH_MAX]; /* of the file that failed, or else of the last */
    struct rdb_error error;
};

/* It blocks, so no loop may call it. */
bool redis_aof_read(struct redis_aof_names names, const struct redis_aof_reading *reading,
                    struct redis_aof_outcome *outcome);
