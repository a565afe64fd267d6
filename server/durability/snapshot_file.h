/* Writes an RDB file, and syncs it. */
#pragma once

#include "server/config/config.h"
#include "stm/stm.h"

struct snapshot_order {
    struct stm_map *map;
    const struct config *config;
    int folder;
    const char *name;
    const _Atomic bool *should_cancel;
    _Atomic uint64_t *keys_written;
    _Atomic uint64_t *keys_to_write;
    bool omits_checksum;

    /* Either may be NULL. The first is as for rdb_snapshot_open(); the second comes just after. */
    void (*opening)(void *context);
    void (*opened)(void *context);
    void *context;
};

/* Both return 0; or an errno, having removed the file. */
int snapshot_file_write(const struct snapshot_order *order);

/* An RDB file of exactly the present data, to which nothing is being written. */
struct snapshot_original {
    int fd;
    void (*on_progress)(void *context); /* may be NULL */
    void *context;
};
int snapshot_file_copy(const struct snapshot_order *order,
                       const struct snapshot_original *original);
