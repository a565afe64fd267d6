#include "server/durability/store.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/storage/log/disk.h"

enum {
    NAME_BYTES = 64,
    FIRST_RESERVE_BYTES = 64 * 1024,
};

/* ---- Opening ---- */

void store_explain(struct log_end end) {
    struct log_name name = log_name(end.file, PART_RECORDS);
    const char *advice =
        "Run 'capr-kvd --check-data' in this folder to see what a repair would drop";
    if (end.verdict == LOG_UNSUPPORTED)
        advice = "Use the release of capr-kvd that wrote it";
    else if (end.verdict == LOG_UNREADABLE)
        advice = "Check its permissions, and the disk";
    else if (end.file == 0)
        advice = "Restore " LOG_FOLDER_NAME " from a backup, or move it away to do without it";
    log_warning("Cannot load " LOG_FOLDER_NAME "/%s, at offset %" PRIu64 ": %s. %s",
                end.file ? name.text : LOG_MANIFEST_NAME, end.offset, end.cause, advice);
}

/* A lock that fails to change has been given up. */
static bool lock_home(struct store *store, bool is_exclusive) {
    if (flock(store->home, (is_exclusive ? LOCK_EX : LOCK_SH) | LOCK_NB) != 0) {
        int error = errno;
        char *path = getcwd(NULL, 0);
        if (error == EWOULDBLOCK)
            log_warning("Another capr-kvd is using the folder %s. Give each server a 'dir' of its "
                        "own",
                        path ? path : ".");
        else
            log_warning(
                "The folder %s cannot be locked: %s. Make sure that no other server uses it",
                path ? path : ".", strerror(error));
        free(path);
        if (error == EWOULDBLOCK) {
            flock(store->home, LOCK_SH | LOCK_NB);
            return false;
        }
    }
    store->is_exclusive = is_exclusive;
    return true;
}

struct redis_aof_names store_redis_names(const struct config *config,
                                         struct redis_aof_texts *texts) {
    *texts = (struct redis_aof_texts){config_text(&config->durability.appenddirname),
                                      config_text(&config->durability.appendfilename)};
    return (struct redis_aof_names){texts->folder.data, texts->file.data};
}

static void look_outside(struct store *store) {
    struct buffer name = config_text(&store->config->durability.dbfilename);
    struct redis_aof_texts texts;
    store->snapshot = outside_snapshot(name.data, name.data);
    store->redis_log = outside_redis_log(store_redis_names(store->config, &texts));
    store->has_marked_them = store->log_is_superseded = false;
    buffer_free(&name);
    buffer_free(&texts.folder);
    buffer_free(&texts.file);
}

bool store_open(struct store *store, bool is_pure_cache) {
    store->home = open(".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    store->log = (struct log_folder){store->home, -1};
    store->is_exclusive = false;
    if (store->home < 0) {
        log_warning("Cannot open the working directory: %s", strerror(errno));
        look_outside(store);
        return is_pure_cache;
    }
    if (!lock_home(store, !is_pure_cache || access(LOG_FOLDER_NAME, F_OK) == 0))
        return false;
    struct log_end end = log_folder_open(&store->log, store->home);
    if (end.verdict != LOG_WHOLE) {
        store_explain(end);
        return false;
    }
    if (store->is_exclusive && access(UNFINISHED_NAME, F_OK) == 0)
        disk_remove(store->home, UNFINISHED_NAME);
    store->last_number = store->log.manifest.last;
    look_outside(store);
    return true;
}

void store_close(struct store *store) {
    log_folder_close(&store->log);
    if (store->home >= 0)
        close(store->home);
    store->home = -1;
}

static bool is_home(const struct store *store, int folder) {
    struct stat home, other;
    return fstat(store->home, &home) == 0 && fstatat(folder, ".", &other, 0) == 0 &&
           home.st_dev == other.st_dev && home.st_ino == other.st_ino;
}

/* A log stays where it is, but with none the store follows CONFIG SET dir. */
static int follow_directory(struct store *store) {
    if (logger_status(store->logger).state != LOGGER_CLOSED || is_home(store, AT_FDCWD))
        return 0;
    store_close(store);
    if (store_open(store, true) && store->home >= 0) {
        store->log_is_superseded = store->log.manifest.first != 0;
        return 0;
    }
    store_close(store);
    return EBUSY;
}

/* ---- The manifest ---- */

static int set_log_aside(struct store *store) {
    char name[NAME_BYTES];
    snprintf(name, sizeof name, LOG_FOLDER_NAME ".superseded-%" PRId64, clock_unix_ms());
    int error = log_folder_set_aside(&store->log, name);
    if (error == 0) {
        log_notice("The old log is now in %s, and may be removed", name);
        store->log_is_superseded = false;
    }
    return error;
}

/* Comes before any change to the log's folder. */
static int prepare(struct store *store) {
    if (!store->is_exclusive && !lock_home(store, true))
        return EBUSY;
    int error = store->log_is_superseded ? set_log_aside(store) : 0;
    if (error == 0 && !store->log.has_manifest)
        error = log_folder_commit(&store->log, &(struct manifest){0});
    return error;
}

/* The manifest as it is, with what was found outside marked. Whatever was loaded from there must be
 * in the log that it will name, or in the snapshot. */
static struct manifest with_marks(const struct store *store) {
    struct manifest manifest = store->log.manifest;
    if (!store->has_marked_them && store->snapshot.exists)
        manifest_replace_mark(&manifest, store->snapshot.mark);
    if (!store->has_marked_them && store->redis_log.exists)
        manifest_replace_mark(&manifest, store->redis_log.mark);
    return manifest;
}

static void measure_log(struct store *store) {
    store->base_bytes =
        log_folder_part_bytes(&store->log, store->log.manifest.first, PART_SNAPSHOT);
    store->bytes_less_written =
        log_folder_bytes(&store->log) - logger_status(store->logger).written_bytes;
}

uint64_t store_log_bytes(const struct store *store) {
    uint64_t less_written = store->bytes_less_written;
    return less_written + logger_status(store->logger).written_bytes;
}

static int commit_marked(struct store *store, const struct manifest *manifest) {
    int error = log_folder_commit(&store->log, manifest);
    store->has_marked_them |= error == 0;
    return error;
}

/* ---- The snapshot ---- */

static struct snapshot_order order_of(struct store *store, int folder, const char *name) {
    return (struct snapshot_order){
        store->map,           store->config,        folder, name, &store->should_cancel,
        &store->keys_written, &store->keys_to_write};
}

static int rename_and_sync(int folder, const char *from, const char *to) {
    int error = disk_rename(folder, from, to);
    return error ? error : disk_sync_folder(folder);
}

/* The new file is marked before it has its name, so that it is never taken for somebody else's. */
static int install_beside_log(struct store *store, const char *unfinished, const char *name,
                              bool ends_log) {
    struct file_mark mark = outside_snapshot(unfinished, name).mark;
    int error = prepare(store);
    struct manifest manifest = with_marks(store);
    manifest_add_mark(&manifest, mark);
    error = error ? error : commit_marked(store, &manifest);
    error = error ? error : rename_and_sync(store->home, unfinished, name);
    if (error)
        return error;

    manifest_replace_mark(&manifest, mark);
    if (ends_log)
        manifest.first = manifest.last = manifest.start = 0;
    error = commit_marked(store, &manifest);
    if (error == 0)
        log_folder_tidy(&store->log);
    return error;
}

int store_save(struct store *store, void (*opened)(void *context), void *context) {
    int error = follow_directory(store);
    int folder = error ? -1 : open(".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return error ? error : errno;
    bool is_at_home = is_home(store, folder);
    char unfinished[NAME_BYTES] = UNFINISHED_NAME;
    if (!is_at_home || !store->is_exclusive)
        snprintf(unfinished, sizeof unfinished, UNFINISHED_NAME ".%d", getpid());
    struct buffer name = config_text(&store->config->durability.dbfilename);

    /* Asked first: a log that breaks during the save may have records that the snapshot lacks. */
    bool ends_log = !logger_is_sound(store->logger);
    struct snapshot_order order = order_of(store, folder, unfinished);
    order.omits_checksum = !config_value(&store->config->durability.has_checksum);
    order.opened = opened;
    order.context = context;
    error = snapshot_file_write(&order);
    if (error == 0) {
        error = is_at_home && (store->log.has_manifest || store->redis_log.exists)
                    ? install_beside_log(store, unfinished, name.data, ends_log)
                    : rename_and_sync(folder, unfinished, name.data);
        if (error)
            disk_remove(folder, unfinished);
        else if (is_at_home)
            store->snapshot = outside_snapshot(name.data, name.data);
    }
    buffer_free(&name);
    close(folder);
    return error;
}

/* ---- The log ---- */

int store_resume_log(struct store *store, struct log_end end) {
    int fd;
    int error = log_folder_cut(&store->log, &end, &fd);
    if (error)
        return error;
    logger_open(store->logger, fd, end.file, end.offset);
    logger_establish(store->logger);
    log_folder_tidy(&store->log);
    measure_log(store);

    struct manifest manifest = with_marks(store);
    store->has_marked_them = (!store->snapshot.exists ||
                              manifest_has_mark(&store->log.manifest, store->snapshot.mark)) &&
                             (!store->redis_log.exists ||
                              manifest_has_mark(&store->log.manifest, store->redis_log.mark));
    return store->has_marked_them ? 0 : commit_marked(store, &manifest);
}

static void mark_logger(void *logger) {
    logger_mark(logger);
}

/* Writes the snapshot that goes with the logger's file, and makes those two the whole log. */
static int rebase(struct store *store, uint32_t number, const struct snapshot_original *original,
                  bool *may_be_named) {
    struct log_name name = log_name(number, PART_SNAPSHOT);
    struct snapshot_order order = order_of(store, store->log.fd, name.text);
    order.opening = mark_logger;
    order.context = store->logger;
    int error = original ? snapshot_file_copy(&order, original) : snapshot_file_write(&order);
    if (error)
        return error;

    struct manifest manifest = with_marks(store);
    manifest.first = manifest.last = number;
    error = logger_sync_to_mark(store->logger, &manifest.start);
    if (error) {
        disk_remove(store->log.fd, name.text);
        return error;
    }
    *may_be_named = true;
    return commit_marked(store, &manifest);
}

int store_begin_log(struct store *store, const struct snapshot_original *original) {
    int fd;
    int error = follow_directory(store);
    error = error ? error : prepare(store);
    uint32_t number = ++store->last_number;
    struct log_name name = log_name(number, PART_RECORDS);
    error = error ? error : disk_create(store->log.fd, name.text, &fd);
    if (error)
        return error;

    logger_open(store->logger, fd, number, 0);
    bool may_be_named = false;
    error = rebase(store, number, original, &may_be_named);
    if (error) {
        logger_abandon(store->logger, error);
        if (!may_be_named)
            disk_remove(store->log.fd, name.text);
        return error;
    }
    measure_log(store);
    logger_establish(store->logger);
    log_folder_tidy(&store->log);
    return 0;
}

int store_begin_log_from(struct store *store, const char *name) {
    struct snapshot_original original = {open(name, O_RDONLY | O_CLOEXEC)};
    if (original.fd < 0)
        return errno;
    int error = store_begin_log(store, &original);
    close(original.fd);
    return error;
}

/* Records go to a new file from just before the snapshot, so either manifest finds them all. The
 * logger gives up its reserve only for a file that has one. */
int store_compact_log(struct store *store) {
    struct manifest manifest = store->log.manifest;
    manifest.last++;
    if (manifest.last > store->last_number)
        store->last_number = manifest.last;
    int fd;
    int error = disk_create(store->log.fd, log_name(manifest.last, PART_RECORDS).text, &fd);
    if (error)
        return error;
    error = disk_reserve(fd, 0, FIRST_RESERVE_BYTES);
    error = error ? error : log_folder_commit(&store->log, &manifest);
    if (error) {
        close(fd);
        return error;
    }
    error = logger_roll(store->logger, fd, manifest.last);
    if (error) {
        store->log.manifest.last--; /* an empty last file may be named or not */
        return error;
    }
    error = rebase(store, manifest.last, NULL, &(bool){false});
    if (error == 0) {
        log_folder_tidy(&store->log);
        measure_log(store);
    }
    return error;
}
