/* The server's folder, and every change to the files in it.
 *
 * 1. While there is a log, it has the newest data. So a snapshot that is saved while the logger is
 *    closed or broken ends the log before it counts as saved.
 * 2. The manifest marks the outside files that have nothing newer. One that has no mark was put
 *    there by somebody else.
 * 3. Whatever fails, and wherever the power is cut, the folder holds the old state or the new.
 *
 * For one thread at a time, which is neither a loop nor a worker. An int is 0 or an errno.
 */
#pragma once

#include "server/durability/logger.h"
#include "server/durability/outside.h"
#include "server/durability/snapshot_file.h"
#include "server/storage/log/log_folder.h"

/* The snapshot while it is written. Servers that share a folder add their process ids. */
#define UNFINISHED_NAME "capr-unfinished.rdb"

struct store {
    struct stm_map *map;
    const struct config *config;
    struct logger *logger;

    int home; /* the folder, which is locked through this */
    bool is_exclusive;
    struct log_folder log;
    uint32_t last_number; /* that a file has been given */

    /* As they were when the folder was opened. */
    struct outside_file snapshot;
    struct outside_file redis_log;
    bool has_marked_them;
    bool log_is_superseded; /* one of them was loaded in its place */

    /* Any thread may use these. */
    _Atomic bool should_cancel; /* what is being written fails with ECANCELED */
    _Atomic uint64_t keys_written;
    _Atomic uint64_t keys_to_write;
    _Atomic uint64_t base_bytes;
    _Atomic uint64_t bytes_less_written; /* see store_log_bytes() */
};

/* Opens and locks the working directory: for itself alone, unless it has no log and the server is
 * a pure cache. Returns false, having logged why. Close it in either case. */
bool store_open(struct store *store, bool is_pure_cache);
void store_close(struct store *store);

/* Logs what is wrong with one of the log's files, and what to do about it. */
void store_explain(struct log_end end);

/* Each is freed by the caller. */
struct redis_aof_texts {
    struct buffer folder;
    struct buffer file;
};
struct redis_aof_names store_redis_names(const struct config *config,
                                         struct redis_aof_texts *texts);

/* Writes `dbfilename`. `opened`, which may be NULL, is called once its moment has been fixed. */
int store_save(struct store *store, void (*opened)(void *context), void *context);

/* Goes on with the log that has been read as far as `end`. */
int store_resume_log(struct store *store, struct log_end end);

/* Starts a log in the place of any other. Its snapshot is a copy of `original`, unless that is
 * NULL. */
int store_begin_log(struct store *store, const struct snapshot_original *original);

/* The same, where the original is the file of that name. */
int store_begin_log_from(struct store *store, const char *name);

/* Replaces the records so far with a snapshot. The logger must be established. */
int store_compact_log(struct store *store);

/* The size of all of the log's files. For any thread. */
uint64_t store_log_bytes(const struct store *store);
