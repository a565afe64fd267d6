/* Choosing which of the folder's files has the newest data, and loading it. */
#pragma once

#include "base/arena.h"
#include "server/durability/store.h"

enum origin {
    ORIGIN_NONE,
    ORIGIN_LOG,
    ORIGIN_SNAPSHOT,
    ORIGIN_REDIS_LOG,
};

/* Any thread may read it. */
struct load_progress {
    _Atomic int64_t started_ms;
    _Atomic uint64_t total_bytes;
    _Atomic uint64_t loaded_bytes;
    _Atomic uint64_t keys;
    _Atomic uint64_t expired_keys;
};

struct recovery {
    struct store *store;
    struct hub *hub;
    enum origin origin;
    struct load_progress progress;
    _Atomic bool is_running;
    bool was_interrupted; /* by a signal to stop */

    /* While it loads. */
    struct applier *applier;
    struct arena parsed;
    uint64_t earlier_bytes; /* of the files before the one that is being read */
    uint64_t records;
    int64_t reported_ms;
    bool heeds_signals;
};

/* Sets `origin` and `progress.total_bytes`. `appendonly` is as it was given. */
void recovery_choose(struct recovery *recovery, enum appendonly appendonly);

/* Loads what was chosen, and leaves the logger established if `appendonly` is on. Returns false,
 * having logged why. Nothing that it could not read has then been changed. */
bool recovery_run(struct recovery *recovery);

/* Replaces the data with what `dbfilename` has, while nothing else writes. If that fails a check
 * the data stays, but a key that comes twice or a refused library is found only afterwards. */
bool recovery_reload(struct recovery *recovery);

/* What to do about a file with that fault: `repair`, if it is damage. */
const char *recovery_advice(enum rdb_fault fault, const char *repair);
