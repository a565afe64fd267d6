#include "server/durability/recovery.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <unistd.h>

#include "server/commands/call.h"
#include "server/commands/conditions.h"
#include "server/exec/applier.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/script/libraries.h"

enum {
    REPORT_PERIOD_MS = 2000,
    BATCH_COMMANDS = 32,
    PROGRESS_BYTES = 1024 * 1024,
    NS_PER_SECOND = 1000 * 1000 * 1000,
};

/* ---- Choosing ---- */

static bool is_new(const struct store *store, const struct outside_file *file) {
    return file->exists && !manifest_has_mark(&store->log.manifest, file->mark);
}

/* As after a spell of running Redis in this folder. */
static bool was_taken_after_log(const struct store *store, const char *name) {
    int64_t logged_ns =
        outside_changed_ns(store->log.fd, log_name(store->log.manifest.last, PART_RECORDS).text);
    return store->snapshot.changed_ns > logged_ns &&
           outside_snapshot_time(name, store->map, store->config) >= logged_ns / NS_PER_SECOND;
}

/* With `appendonly yes` Redis pays no heed to a snapshot, and with `no` none to its own log. */
static enum origin choose(const struct store *store, enum appendonly appendonly, const char *name) {
    bool has_log = store->log.manifest.first != 0;
    bool has_new_snapshot =
        is_new(store, &store->snapshot) &&
        (!has_log || appendonly != APPENDONLY_YES || was_taken_after_log(store, name));
    if (durability_config_logs(&store->config->durability) && is_new(store, &store->redis_log) &&
        (appendonly == APPENDONLY_YES || !has_new_snapshot ||
         store->redis_log.changed_ns >= store->snapshot.changed_ns))
        return ORIGIN_REDIS_LOG;
    if (has_log && !has_new_snapshot)
        return ORIGIN_LOG;
    return store->snapshot.exists ? ORIGIN_SNAPSHOT : ORIGIN_NONE;
}

void recovery_choose(struct recovery *recovery, enum appendonly appendonly) {
    struct store *store = recovery->store;
    struct buffer name = config_text(&store->config->durability.dbfilename);
    enum origin origin = recovery->origin = choose(store, appendonly, name.data);
    store->log_is_superseded = origin != ORIGIN_LOG && store->log.manifest.first != 0;
    recovery->progress.total_bytes = origin == ORIGIN_LOG         ? log_folder_bytes(&store->log)
                                     : origin == ORIGIN_REDIS_LOG ? store->redis_log.bytes
                                                                  : store->snapshot.bytes;
    recovery->progress.started_ms = clock_unix_ms();
    recovery->is_running = true;

    if (store->log_is_superseded)
        log_warning("%s came from elsewhere since " LOG_FOLDER_NAME " was last used, so the log is "
                    "not loaded. It is kept",
                    origin == ORIGIN_SNAPSHOT ? name.data : "Redis's append-only data");
    if (origin == ORIGIN_LOG && is_new(store, &store->snapshot))
        log_warning("%s is not this server's, and is not loaded: the log is newer. To load it, "
                    "move " LOG_FOLDER_NAME " away",
                    name.data);
    if (origin != ORIGIN_REDIS_LOG && is_new(store, &store->redis_log))
        log_warning("Redis's append-only files are not loaded. To import them, start with "
                    "'appendonly yes' in a folder that has no " LOG_FOLDER_NAME);
    buffer_free(&name);
}

/* ---- Progress ---- */

static bool is_asked_to_stop(void) {
    sigset_t pending;
    return sigpending(&pending) == 0 &&
           (sigismember(&pending, SIGTERM) == 1 || sigismember(&pending, SIGINT) == 1);
}

static bool note_progress(struct recovery *recovery, uint64_t bytes) {
    struct load_progress *progress = &recovery->progress;
    progress->loaded_bytes = recovery->earlier_bytes + bytes;
    if (clock_steady_ms() - recovery->reported_ms >= REPORT_PERIOD_MS) {
        recovery->reported_ms = clock_steady_ms();
        log_notice("Loading: %" PRIu64 " of %" PRIu64 " bytes", recovery->earlier_bytes + bytes,
                   (uint64_t)progress->total_bytes);
    }
    recovery->was_interrupted = recovery->heeds_signals && is_asked_to_stop();
    return !recovery->was_interrupted;
}

static bool on_progress(void *context, const struct rdb_totals *so_far) {
    return note_progress(context, so_far->bytes);
}

static void note_totals(struct recovery *recovery, const struct rdb_totals *totals) {
    recovery->earlier_bytes += totals->bytes;
    recovery->progress.keys = totals->keys;
    recovery->progress.expired_keys = totals->expired_keys;
}

static double seconds_so_far(const struct recovery *recovery) {
    return (double)(clock_unix_ms() - recovery->progress.started_ms) / 1000;
}

/* ---- RDB files ---- */

static bool on_function(void *context, struct slice code, struct buffer *reason) {
    (void)context;
    return libraries_load(code, false, reason);
}

static struct rdb_loading loading_of(struct recovery *recovery) {
    const struct store *store = recovery->store;
    return (struct rdb_loading){
        .map = store->map,
        .config = store->config,
        /* The log and replicas must hear of each expiry, since a replay lets nothing expire by
           itself. */
        .keeps_expired = recovery->origin == ORIGIN_LOG || record_is_on() ||
                         durability_config_logs(&store->config->durability),
        .function = on_function,
        .progress = on_progress,
        .context = recovery,
    };
}

const char *recovery_advice(enum rdb_fault fault, const char *repair) {
    if (fault == RDB_FAULT_IO)
        return "Check its permissions, and the disk";
    if (fault == RDB_FAULT_UNSUPPORTED || fault == RDB_FAULT_REFUSED)
        return "Load it with the server that wrote it, remove what is named here, and save it "
               "again";
    return repair;
}

static bool explain(const struct recovery *recovery, const char *path,
                    const struct rdb_error *error, const char *repair) {
    if (!recovery->was_interrupted)
        log_warning("Cannot load %s, at offset %" PRIu64 ": %s. %s", path, error->offset,
                    error->cause, recovery_advice(error->fault, repair));
    return false;
}

static bool load_rdb(struct recovery *recovery, const char *path, struct rdb_loading loading,
                     const char *repair) {
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        const char *advice = errno == ENOENT ? repair : recovery_advice(RDB_FAULT_IO, repair);
        log_warning("Cannot load %s: %s. %s", path, strerror(errno), advice);
        return false;
    }
    struct rdb_outcome outcome;
    bool is_loaded = rdb_load(&loading, rdb_source_of_fd(&fd), NULL, &outcome);
    close(fd);
    note_totals(recovery, &outcome.totals);
    return is_loaded || explain(recovery, path, &outcome.error, repair);
}

static const char snapshot_repair[] = "Restore it from a backup, or move it away to do without it";

static bool load_snapshot(struct recovery *recovery, const char *name) {
    if (!load_rdb(recovery, name, loading_of(recovery), snapshot_repair))
        return false;
    log_notice("Loaded %" PRIu64 " keys from %s in %.3f seconds", (uint64_t)recovery->progress.keys,
               name, seconds_so_far(recovery));
    return true;
}

/* ---- Replaying commands ---- */

static bool has_replayed_all(const struct recovery *recovery, struct buffer *reason) {
    const struct applier_faults *faults = applier_faults(recovery->applier);
    if (faults->unknown == 0 && faults->misplaced == 0)
        return true;
    buffer_append(reason, faults->latest.data, faults->latest.len);
    return false;
}

static void warn_of_failures(const struct recovery *recovery) {
    const struct applier_faults *faults = applier_faults(recovery->applier);
    if (faults->failed)
        log_warning("%" PRIu64 " of the commands gave an error when replayed. The last was %.*s",
                    faults->failed, (int)faults->latest.len, faults->latest.data);
}

struct batch {
    struct resp_request commands[BATCH_COMMANDS];
    size_t count;
};

static void apply_batch(struct recovery *recovery, struct batch *batch) {
    applier_take(recovery->applier, batch->commands, batch->count);
    batch->count = 0;
    arena_reset(&recovery->parsed);
}

/* No client sees the data until it is all there, so a transaction need not be replayed as one. */
static bool replay(struct recovery *recovery, const struct log_record *records, size_t count) {
    struct batch batch;
    batch.count = 0;
    bool may_have_selected = true;
    for (const struct log_record *record = records; record < records + count; record++) {
        if (may_have_selected || record->db != record[-1].db) {
            apply_batch(recovery, &batch);
            applier_select(recovery->applier, record->db);
        }
        may_have_selected = false;
        struct resp_parser parser = {.max_bulk_bytes = STM_MAX_BYTES};
        for (struct slice rest = record->commands; rest.len;) {
            struct resp_request *command = &batch.commands[batch.count];
            if (resp_parse(&parser, rest, &recovery->parsed, command) != RESP_COMPLETE)
                return false;
            may_have_selected |= command->argc == 2 && slice_is(command->argv[0], "select");
            rest = (struct slice){rest.data + command->size, rest.len - command->size};
            if (++batch.count == BATCH_COMMANDS)
                apply_batch(recovery, &batch);
        }
    }
    apply_batch(recovery, &batch);
    return true;
}

/* ---- The log ---- */

struct log_replay {
    struct recovery *recovery;
    uint64_t bytes;
    uint64_t reported_bytes;
    struct buffer reason;
};

static bool take_records(void *context, const struct log_record *records, size_t count) {
    struct log_replay *log = context;
    if (!replay(log->recovery, records, count)) {
        buffer_printf(&log->reason, "a record does not hold commands");
        return false;
    }
    log->recovery->records += count;
    for (size_t i = 0; i < count; i++)
        log->bytes += LOG_RECORD_HEADER_BYTES + records[i].commands.len;
    if (log->bytes - log->reported_bytes >= PROGRESS_BYTES) {
        log->reported_bytes = log->bytes;
        if (!note_progress(log->recovery, log->bytes))
            return false;
    }
    return has_replayed_all(log->recovery, &log->reason);
}

static bool accept_end(const struct recovery *recovery, struct log_end end, struct slice reason) {
    struct log_name name = log_name(end.file, PART_RECORDS);
    if (end.verdict == LOG_WHOLE || (end.verdict == LOG_TORN && end.file_bytes == 0))
        return true;
    if (end.verdict == LOG_TORN &&
        config_value(&recovery->store->config->durability.loads_truncated)) {
        log_warning("Dropping a torn last record: %" PRIu64 " bytes of " LOG_FOLDER_NAME
                    "/%s, from offset %" PRIu64 " (%s)",
                    end.file_bytes - end.offset, name.text, end.offset, end.cause);
        return true;
    }
    if (end.verdict != LOG_REFUSED)
        store_explain(end);
    else if (!recovery->was_interrupted)
        log_warning("Cannot replay " LOG_FOLDER_NAME "/%s, just before offset %" PRIu64
                    ": %.*s. Use the release and the 'databases' setting that wrote it",
                    name.text, end.offset, (int)reason.len, reason.data);
    return false;
}

static bool load_log(struct recovery *recovery, struct log_end *end) {
    const struct log_folder *folder = &recovery->store->log;
    struct buffer path = {0};
    buffer_printf(&path, LOG_FOLDER_NAME "/%s",
                  log_name(folder->manifest.first, PART_SNAPSHOT).text);
    bool is_loaded = load_rdb(recovery, path.data, loading_of(recovery),
                              "Restore " LOG_FOLDER_NAME " from a backup, or move it away to do "
                              "without it");
    buffer_free(&path);
    if (!is_loaded)
        return false;

    struct log_replay log = {recovery, folder->manifest.start};
    *end = log_folder_read(folder, (struct log_reading){take_records, &log});
    is_loaded = accept_end(recovery, *end, buffer_slice(&log.reason));
    buffer_free(&log.reason);
    if (is_loaded)
        log_notice("Loaded %" PRIu64 " keys and %" PRIu64
                   " later transactions from " LOG_FOLDER_NAME " in %.3f seconds",
                   (uint64_t)recovery->progress.keys, recovery->records, seconds_so_far(recovery));
    return is_loaded;
}

/* ---- Redis's append-only files ---- */

static bool apply_redis_commands(void *context, const struct redis_aof_command *commands,
                                 size_t count, struct buffer *reason) {
    struct recovery *recovery = context;
    for (size_t i = 0; i < count; i++) {
        applier_select(recovery->applier, commands[i].db);
        struct resp_request command = {(struct slice *)commands[i].argv, commands[i].argc};
        applier_take(recovery->applier, &command, 1);
    }
    return has_replayed_all(recovery, reason);
}

static bool load_redis_log(struct recovery *recovery) {
    const struct config *config = recovery->store->config;
    struct redis_aof_texts texts;
    struct redis_aof_reading reading = {loading_of(recovery), apply_redis_commands,
                                        !config_value(&config->durability.loads_truncated)};
    struct redis_aof_outcome outcome;
    bool is_loaded = redis_aof_read(store_redis_names(config, &texts), &reading, &outcome);
    buffer_free(&texts.folder);
    buffer_free(&texts.file);
    if (!is_loaded)
        return explain(recovery, outcome.path, &outcome.error,
                       "Repair a copy with redis-check-aof, or move it away to do without it");

    note_totals(recovery, &outcome.totals);
    if (outcome.dropped_bytes)
        log_warning("Leaving out the torn end of %s: %" PRIu64 " bytes", outcome.path,
                    outcome.dropped_bytes);
    log_notice("Imported %" PRIu64 " keys and %" PRIu64 " commands from Redis's append-only files "
               "(%s) in %.3f seconds. They stay as they are, and will not be loaded again",
               outcome.totals.keys, outcome.commands, outcome.path, seconds_so_far(recovery));
    return true;
}

/* ---- All of it ---- */

static bool start_logging(struct recovery *recovery, struct log_end end, const char *name) {
    struct store *store = recovery->store;
    int error = recovery->origin == ORIGIN_LOG        ? store_resume_log(store, end)
                : recovery->origin == ORIGIN_SNAPSHOT ? store_begin_log_from(store, name)
                                                      : store_begin_log(store, NULL);
    if (error) {
        char *path = getcwd(NULL, 0);
        log_warning("Cannot write the log in %s/" LOG_FOLDER_NAME ": %s. Give 'dir' a folder that "
                    "can be written, or start with 'save \"\"' to keep nothing",
                    path ? path : ".", strerror(error));
        free(path);
    }
    return error == 0;
}

bool recovery_run(struct recovery *recovery) {
    struct store *store = recovery->store;
    struct buffer name = config_text(&store->config->durability.dbfilename);
    bool logs = durability_config_logs(&store->config->durability);
    recovery->applier = applier_create(store->map, recovery->hub, store->config);
    recovery->reported_ms = clock_steady_ms();
    recovery->heeds_signals = recovery->hub->conditions & CONDITION_LOADING;
    stm_map_set_time(store->map, clock_unix_ms());

    struct log_end end = {0};
    bool is_loaded = recovery->origin == ORIGIN_LOG         ? load_log(recovery, &end)
                     : recovery->origin == ORIGIN_REDIS_LOG ? load_redis_log(recovery)
                     : recovery->origin == ORIGIN_SNAPSHOT  ? load_snapshot(recovery, name.data)
                                                            : true;
    if (is_loaded)
        warn_of_failures(recovery);
    applier_destroy(recovery->applier);
    arena_free(&recovery->parsed);
    is_loaded = is_loaded && (!logs || start_logging(recovery, end, name.data));
    recovery->is_running = false;
    buffer_free(&name);
    return is_loaded;
}

static enum stm_step_result flush_all(void *context, struct stm_txn *txn, uint32_t index) {
    (void)context, (void)index;
    for (uint32_t db = 0; db < stm_map_databases(stm_txn_map(txn)); db++)
        stm_flush(txn, db);
    return STM_STEP_LAST;
}

static void forget_everything(struct stm_map *map) {
    struct stm_thread *engine = stm_thread_create(map, STM_WORKER, NULL, NULL);
    struct stm_txn *txn = stm_txn_create(map);
    stm_thread_replay(engine); /* so that no reservation is in its way */
    stm_txn_start(txn, &(struct stm_program){.step = flush_all, .access = STM_WILL_WRITE});
    stm_txn_run(txn, engine);
    stm_txn_finish(txn, engine);
    stm_txn_destroy(txn);
    stm_thread_destroy(engine);
    libraries_flush();
}

bool recovery_reload(struct recovery *recovery) {
    struct store *store = recovery->store;
    struct buffer name = config_text(&store->config->durability.dbfilename);
    recovery->origin = ORIGIN_SNAPSHOT;
    recovery->heeds_signals = false;

    struct rdb_loading checking = {store->map, store->config, .only_checks = true};
    bool is_loaded = load_rdb(recovery, name.data, checking, snapshot_repair);
    if (is_loaded) {
        recovery->progress.started_ms = clock_unix_ms();
        recovery->progress.total_bytes = outside_snapshot(name.data, name.data).bytes;
        recovery->earlier_bytes = 0;
        forget_everything(store->map);
        is_loaded = load_snapshot(recovery, name.data);
    }
    buffer_free(&name);
    return is_loaded;
}
