#include "server/durability/logger.h"

#include <errno.h>
#include <sched.h>
#include <semaphore.h>
#include <unistd.h>

#include "server/commands/record.h"
#include "server/durability/refusal.h"
#include "server/host/clock.h"
#include "server/host/ledger.h"
#include "server/host/log.h"
#include "server/host/thread.h"
#include "server/storage/log/disk.h"
#include "server/storage/log/log_file.h"

enum {
    SYNC_PERIOD_MS = 1000,
    RETRY_PERIOD_MS = 50,
    MOST_INLINE_BYTES = 1024 * 1024, /* that a loop writes itself */
    KEPT_BYTES = 4 * 1024 * 1024,

    /* What must be left of the reserve: enough for the writes that are under way. */
    LEAST_MARGIN_BYTES = 16 * 1024,
    MOST_MARGIN_BYTES = 8 * 1024 * 1024,
    MARGIN_WRITES = 8,
    RESERVE_SHARE = 8, /* it reserves this part of the file's size more, to do so seldom */
};

struct logger {
    struct stm_map *map;
    struct hub *hub;
    const struct durability_config *settings;

    pthread_t thread;
    sem_t bell;
    _Atomic bool has_rung;
    _Atomic bool wants_sync;
    _Atomic bool should_stop;

    /* Keeps `fd` open while it is being synced. It comes before the stream's mutex. */
    pthread_mutex_t sync_mutex;
    int64_t synced_at_ms;

    /* The rest change only under the stream's mutex, but for `mark`. */
    _Atomic enum logger_state state;
    _Atomic bool is_established;
    bool holds_replies;
    _Atomic int error;

    int fd;
    struct buffer pending; /* it goes at `written_offset` */
    size_t pending_noted_bytes;
    uint64_t written_offset;
    uint64_t synced_offset;
    uint64_t reserved_offset;

    /* Numbers in the stream. */
    uint64_t last_record;
    uint64_t written;
    uint64_t synced;
    uint64_t safe;
    _Atomic uint64_t mark;
    uint64_t mark_offset;

    _Atomic uint64_t recoverable; /* `synced`, once it counts */
    _Atomic uint64_t written_bytes;
    _Atomic uint64_t waiting_bytes;
};

static void ring(struct logger *logger) {
    if (!logger->has_rung && !atomic_exchange(&logger->has_rung, true))
        sem_post(&logger->bell);
}

static bool syncs_always(const struct logger *logger) {
    return config_value(&logger->settings->appendfsync) == APPENDFSYNC_ALWAYS;
}

/* ---- Under the stream's mutex ---- */

static void set_error(struct logger *logger, int error, const char *action) {
    if (error == logger->error)
        return;
    if (logger->holds_replies && error)
        log_warning("Cannot %s the log: %s. Writes are refused until the disk recovers", action,
                    strerror(error));
    else if (logger->holds_replies)
        log_notice("The log can be written again");
    logger->error = error;
    refusal_set(logger->hub, REFUSAL_LOG, error && logger->holds_replies);
    ring(logger);
}

static uint64_t clamp(uint64_t value, uint64_t least, uint64_t most) {
    return value < least ? least : value > most ? most : value;
}

static int keep_reserve(struct logger *logger, uint64_t last_write_bytes) {
    uint64_t end = logger->written_offset;
    uint64_t margin =
        clamp(MARGIN_WRITES * last_write_bytes, LEAST_MARGIN_BYTES, MOST_MARGIN_BYTES);
    if (logger->reserved_offset >= end + margin)
        return 0;
    uint64_t bytes = margin + clamp(end / RESERVE_SHARE, 2 * margin, MOST_MARGIN_BYTES);
    int error = disk_reserve(logger->fd, end, bytes);
    if (error) {
        bytes = LEAST_MARGIN_BYTES;
        error = disk_reserve(logger->fd, end, bytes);
    }
    logger->reserved_offset = error ? end : end + bytes;
    return error;
}

static void write_pending(struct logger *logger) {
    uint64_t before = logger->written_offset;
    int error = disk_write(logger->fd, buffer_slice(&logger->pending), &logger->written_offset);
    size_t bytes = logger->written_offset - before;
    logger->written_bytes += bytes;
    if (bytes)
        buffer_drop(&logger->pending, bytes);
    if (logger->state != (error ? LOGGER_STALLED : LOGGER_WORKING))
        logger->state = error ? LOGGER_STALLED : LOGGER_WORKING;
    if (error == 0) {
        logger->written = logger->last_record;
        if (logger->pending.capacity > KEPT_BYTES)
            buffer_free(&logger->pending);
        error = keep_reserve(logger, bytes);
    }
    if (error || logger->is_established)
        set_error(logger, error, "write to");
}

static void set_broken(struct logger *logger, int error, const char *action) {
    logger->state = LOGGER_BROKEN;
    buffer_free(&logger->pending);
    set_error(logger, error, action);
}

static void take(void *context, const struct commit_record *record) {
    struct logger *logger = context;
    logger->last_record = record->sequence;
    if (logger->state == LOGGER_BROKEN) /* the next log's snapshot will have it */
        return;
    log_file_put_record(&logger->pending, logger->written_offset + logger->pending.len,
                        (struct log_record){record->first_db, record->commands});
    if (record->sequence <= logger->mark)
        logger->mark_offset = logger->written_offset + logger->pending.len;
}

static void measure_pending(struct logger *logger) {
    ledger_update(LEDGER_COMMIT_BUFFERS, &logger->pending_noted_bytes, logger->pending.capacity);
    atomic_store_explicit(&logger->waiting_bytes, logger->pending.len, memory_order_relaxed);
}

static uint64_t flush(void *context, uint64_t taken) {
    struct logger *logger = context;
    bool always = syncs_always(logger);
    if (logger->state == LOGGER_WORKING && logger->pending.len) {
        if (always || logger->pending.len > MOST_INLINE_BYTES)
            ring(logger);
        else
            write_pending(logger);
    }
    if (logger->state == LOGGER_WORKING && logger->pending.len == 0) {
        logger->written = taken; /* the rest were not for the log */
        if (logger->synced_offset == logger->written_offset)
            logger->synced = taken;
        else if (always)
            ring(logger);
    }
    measure_pending(logger);

    if (logger->is_established) {
        logger->safe = always ? logger->synced : logger->written;
        if (logger->recoverable != logger->synced)
            logger->recoverable = logger->synced;
    } else if (!logger->holds_replies) {
        logger->safe = taken;
    }
    return logger->safe;
}

static void use_file(struct logger *logger, int fd, uint32_t number, uint64_t offset,
                     uint64_t previous_bytes) {
    logger->fd = fd;
    logger->written_offset = logger->synced_offset = logger->reserved_offset = offset;
    logger->pending.len = 0;
    if (offset == 0)
        log_file_put_header(&logger->pending, number, previous_bytes);
    logger->mark = UINT64_MAX;
    logger->mark_offset = offset + logger->pending.len;
    logger->state = LOGGER_WORKING;
}

static bool is_writable(const struct logger *logger) {
    return logger->state == LOGGER_WORKING || logger->state == LOGGER_STALLED;
}

/* ---- Syncing ---- */

static bool is_sync_due(const struct logger *logger) {
    return syncs_always(logger) ||
           (config_value(&logger->settings->appendfsync) == APPENDFSYNC_EVERYSEC &&
            clock_steady_ms() - logger->synced_at_ms >= SYNC_PERIOD_MS);
}

/* Commits go on, and are written, during the sync. Under `always` they are the next group. */
static void write_and_sync(struct logger *logger, bool must_sync) {
    struct commit_stream *stream = logger->hub->stream;
    pthread_mutex_lock(&logger->sync_mutex);
    commit_stream_lock(stream);
    if (is_writable(logger) && (logger->pending.len || logger->error))
        write_pending(logger);
    uint64_t through = logger->written;
    uint64_t offset = logger->written_offset;
    bool has_unsynced = is_writable(logger) && logger->synced_offset < offset;
    commit_stream_unlock(stream);

    if (must_sync || is_sync_due(logger)) {
        logger->synced_at_ms = clock_steady_ms();
        int error = has_unsynced ? disk_sync(logger->fd) : 0;
        commit_stream_lock(stream);
        if (error) {
            set_broken(logger, error, "sync");
        } else if (has_unsynced) {
            logger->synced = through;
            logger->synced_offset = offset;
        }
        commit_stream_unlock(stream);
    }
    pthread_mutex_unlock(&logger->sync_mutex);
}

static void wait_for_bell(struct logger *logger) {
    pthread_mutex_lock(&logger->sync_mutex);
    int64_t due_ms = logger->synced_at_ms + SYNC_PERIOD_MS;
    pthread_mutex_unlock(&logger->sync_mutex);
    int64_t now_ms = clock_steady_ms();
    if (logger->error)
        due_ms = now_ms + RETRY_PERIOD_MS;
    else if (config_value(&logger->settings->appendfsync) == APPENDFSYNC_NO)
        due_ms = now_ms + SYNC_PERIOD_MS;

    if (logger->state == LOGGER_CLOSED)
        sem_wait(&logger->bell);
    else
        sem_clockwait(&logger->bell, CLOCK_MONOTONIC,
                      &(struct timespec){due_ms / 1000, due_ms % 1000 * 1000000});
    logger->has_rung = false;
}

static void *run(void *context) {
    struct logger *logger = context;
    for (wait_for_bell(logger); !logger->should_stop; wait_for_bell(logger))
        write_and_sync(logger, atomic_exchange(&logger->wants_sync, false));
    return NULL;
}

void logger_sync(struct logger *logger) {
    write_and_sync(logger, true);
}

void logger_request_sync(struct logger *logger) {
    logger->wants_sync = true;
    ring(logger);
}

void logger_mark(struct logger *logger) {
    logger->mark = commit_stream_position(logger->hub->stream);
}

/* Only a gap in the stream makes it go round again. */
static int sync_through(struct logger *logger, uint64_t sequence) {
    for (;; sched_yield()) {
        write_and_sync(logger, true);
        commit_stream_lock(logger->hub->stream);
        int error = logger->state == LOGGER_WORKING ? 0 : logger->error;
        bool is_done = logger->synced >= sequence && logger->synced_offset >= logger->mark_offset;
        commit_stream_unlock(logger->hub->stream);
        if (error || is_done)
            return error;
    }
}

int logger_sync_to_mark(struct logger *logger, uint64_t *offset) {
    int error = sync_through(logger, logger->mark);
    commit_stream_lock(logger->hub->stream);
    *offset = logger->mark_offset;
    commit_stream_unlock(logger->hub->stream);
    return error;
}

/* ---- Changing files ---- */

static void lock_all(struct logger *logger) {
    pthread_mutex_lock(&logger->sync_mutex);
    commit_stream_lock(logger->hub->stream);
}

static void unlock_all_and_close(struct logger *logger, int fd) {
    commit_stream_unlock(logger->hub->stream);
    pthread_mutex_unlock(&logger->sync_mutex);
    if (fd >= 0)
        close(fd);
}

void logger_open(struct logger *logger, int fd, uint32_t number, uint64_t offset) {
    bool was_closed = logger->state == LOGGER_CLOSED;
    lock_all(logger);
    int old_fd = logger->fd;
    logger->is_established = false;
    use_file(logger, fd, number, offset, 0);
    unlock_all_and_close(logger, old_fd);
    if (was_closed) {
        commit_stream_attach(logger->hub->stream, CONSUMER_LOG,
                             (struct commit_consumer){take, flush, logger});
        record_start(logger->map);
    }
    ring(logger);
}

void logger_establish(struct logger *logger) {
    lock_all(logger);
    int error = logger->error;
    if (!logger->holds_replies)
        logger->error = 0; /* so that one which stands is now acted on */
    logger->is_established = logger->holds_replies = true;
    if (is_writable(logger))
        write_pending(logger);
    else
        set_error(logger, error, "sync");
    unlock_all_and_close(logger, -1);
}

void logger_abandon(struct logger *logger, int error) {
    lock_all(logger);
    bool holds_replies = logger->holds_replies;
    set_broken(logger, error, "replace");
    unlock_all_and_close(logger, -1);
    if (!holds_replies)
        logger_close(logger);
}

/* Most of the old file is synced beforehand, since replies wait while the rest is. */
int logger_roll(struct logger *logger, int fd, uint32_t number) {
    write_and_sync(logger, true);
    lock_all(logger);
    if (is_writable(logger))
        write_pending(logger);
    if (logger->state == LOGGER_WORKING && logger->synced_offset < logger->written_offset) {
        int error = disk_sync(logger->fd);
        if (error)
            set_broken(logger, error, "sync");
    }
    int error = logger->state == LOGGER_WORKING ? 0 : logger->error;
    int unused_fd = error ? fd : logger->fd;
    if (error == 0) {
        logger->synced = logger->written;
        use_file(logger, fd, number, 0, logger->written_offset);
    }
    unlock_all_and_close(logger, unused_fd);
    return error;
}

bool logger_close(struct logger *logger) {
    if (logger->state == LOGGER_CLOSED)
        return true;
    write_and_sync(logger, true);
    commit_stream_detach(logger->hub->stream, CONSUMER_LOG);
    record_stop();

    lock_all(logger);
    bool is_sound = logger->state != LOGGER_BROKEN;
    int fd = logger->fd;
    logger->fd = -1;
    logger->state = LOGGER_CLOSED;
    logger->is_established = logger->holds_replies = false;
    set_error(logger, 0, NULL);
    buffer_free(&logger->pending);
    measure_pending(logger);
    unlock_all_and_close(logger, fd);
    return is_sound;
}

struct logger_status logger_status(const struct logger *logger) {
    return (struct logger_status){logger->state,         logger->is_established,
                                  logger->error,         logger->recoverable,
                                  logger->written_bytes, logger->waiting_bytes};
}

bool logger_is_sound(const struct logger *logger) {
    return logger->state != LOGGER_BROKEN && logger->is_established;
}

struct logger *logger_create(struct stm_map *map, struct hub *hub, const struct config *config) {
    struct logger *logger = mem_alloc_lines(sizeof *logger);
    logger->map = map;
    logger->hub = hub;
    logger->settings = &config->durability;
    logger->fd = -1;
    sem_init(&logger->bell, 0, 0);
    pthread_mutex_init(&logger->sync_mutex, NULL);
    logger->thread = thread_start("capr-log", run, logger);
    return logger;
}

void logger_destroy(struct logger *logger) {
    logger_close(logger);
    logger->should_stop = true;
    sem_post(&logger->bell);
    pthread_join(logger->thread, NULL);
    pthread_mutex_destroy(&logger->sync_mutex);
    sem_destroy(&logger->bell);
    free(logger);
}
