#include "server/durability/keeper.h"

#include <errno.h>
#include <signal.h>

#include "server/durability/lull.h"
#include "server/durability/refusal.h"
#include "server/exec/deferred.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/host/thread.h"
#include "server/script/libraries.h"

enum {
    FIRST_RETRY_MS = 50,
    LONGEST_RETRY_MS = 2000,
    /* Each compaction that fails has filled the disk for a moment, and leaves one more file. */
    LONGEST_COMPACTION_RETRY_MS = 10 * 60 * 1000,
    /* Nobody asked for an automatic compaction, so it takes about one part in so many of the time.
     */
    COMPACTION_SHARE = 20,
    LONGEST_COMPACTION_REST_MS = 30 * 1000,
    /* At a shutdown, more records than this are replaced by the snapshot that was just saved. */
    MOST_BYTES_LEFT_TO_REPLAY = 4 * 1024 * 1024,
};

enum chore {
    CHORE_NONE,
    CHORE_CLOSE_LOG,
    CHORE_SAVE,
    CHORE_REWRITE,
    CHORE_RELOAD,
    CHORE_STOP, /* on the main thread */
};

struct history {
    uint64_t count;
    uint64_t failures_in_a_row;
    int last_error;
    int64_t last_ms;
    int64_t rests_until_ms; /* unless somebody asks */
};

/* The data's state, to tell whether it has changed. */
struct version {
    uint64_t changes;
    uint64_t functions;
    uint64_t flushes;
};

struct keeper {
    struct server_facts *facts;
    const struct durability_config *settings;
    struct store *store;
    struct recovery *recovery;
    pthread_t thread;

    /* It guards the rest, and comes before the waiters' mutex. It is never held during I/O. */
    pthread_mutex_t mutex;
    pthread_cond_t has_changed;
    bool has_begun;
    bool is_suspended;
    bool is_stopping;
    bool should_end;
    enum chore running;
    int64_t started_ms;

    bool wants_background_save;
    bool is_saving_in_background;
    bool wants_rewrite;
    bool reload_saves_first;
    unsigned stop_options;
    bool has_saved_to_stop;

    /* Lists of waiters. */
    struct buffer await_save;
    struct buffer await_this_save;
    struct buffer await_opening;
    struct buffer await_this_opening;
    struct buffer await_log;
    struct buffer await_reload;
    struct buffer await_stop;

    struct history saves;
    struct history rewrites;
    int64_t compacts_after_ms; /* unless somebody asks */
    bool background_save_has_failed;
    struct version saved;
    int64_t saved_at_s;
};

static const char save_failure[] = "-ERR The snapshot was not saved; see the log.\r\n";

static const char log_failure[] =
    "-MISCONF The log could not be begun; see the server's log. Writes are refused until it has "
    "been, or appendonly is turned off.\r\n";

static void lock(struct keeper *keeper) {
    pthread_mutex_lock(&keeper->mutex);
}

static void unlock(struct keeper *keeper) {
    pthread_mutex_unlock(&keeper->mutex);
}

static void wake_and_unlock(struct keeper *keeper) {
    pthread_cond_broadcast(&keeper->has_changed);
    unlock(keeper);
}

static void enlist(struct buffer *list, struct call *call) {
    struct waiter *waiter = deferred_begin(call, 0);
    buffer_append(list, &waiter, sizeof(struct waiter *));
}

/* With no reply they stay blocked until their connections close. */
static void answer(struct keeper *keeper, struct buffer *list, const char *reply) {
    struct waiter **waiters = (struct waiter **)list->data;
    for (size_t i = 0; i < list->len / sizeof(struct waiter *); i++) {
        if (reply)
            deferred_reply(keeper->facts->hub, waiters[i], slice_of(reply), true);
        waiter_release(waiters[i]);
    }
    buffer_free(list);
}

static struct buffer take_list(struct buffer *list) {
    struct buffer taken = *list;
    *list = (struct buffer){0};
    return taken;
}

/* ---- What is due. All under the mutex ---- */

static struct version present_version(const struct keeper *keeper) {
    return (struct version){stm_map_counter(keeper->facts->map, STM_COUNT_CHANGES),
                            libraries_digest(), keeper->facts->hub->flushes};
}

static uint64_t changes_since(const struct keeper *keeper, struct version old) {
    struct version now = present_version(keeper);
    return now.changes - old.changes + (now.functions != old.functions);
}

static bool refuses_writes(const struct keeper *keeper) {
    return keeper->background_save_has_failed && keeper->settings->save_rule_count != 0 &&
           keeper->settings->stops_writes_on_error;
}

/* With no log, only a snapshot keeps what FLUSHALL has removed from coming back. */
static bool is_save_due(const struct keeper *keeper) {
    if (clock_steady_ms() < keeper->saves.rests_until_ms)
        return false;
    if (keeper->settings->save_rule_count != 0 && !durability_config_logs(keeper->settings) &&
        keeper->facts->hub->flushes != keeper->saved.flushes)
        return true;
    int64_t seconds = clock_unix_ms() / 1000 - keeper->saved_at_s;
    for (int64_t i = 0; i < keeper->settings->save_rule_count; i++) {
        const struct save_rule *rule = &keeper->settings->save_rules[i];
        if (seconds > rule->seconds &&
            changes_since(keeper, keeper->saved) >= (uint64_t)rule->changes)
            return true;
    }
    return refuses_writes(keeper);
}

static bool has_sound_log(const struct keeper *keeper) {
    struct logger_status log = logger_status(keeper->store->logger);
    return log.is_established && log.state != LOGGER_BROKEN;
}

static bool lacks_log(const struct keeper *keeper) {
    return durability_config_logs(keeper->settings) && !has_sound_log(keeper);
}

static bool has_unwanted_log(const struct keeper *keeper) {
    return !durability_config_logs(keeper->settings) &&
           logger_status(keeper->store->logger).state != LOGGER_CLOSED;
}

static bool has_log_outgrown(const struct keeper *keeper) {
    struct logger_status log = logger_status(keeper->store->logger);
    double bytes = (double)store_log_bytes(keeper->store);
    double percentage = (double)keeper->settings->rewrite_percentage;
    return log.is_established && log.error == 0 && percentage != 0 &&
           bytes > (double)keeper->settings->rewrite_min_bytes &&
           bytes >= (double)keeper->store->base_bytes * (1 + percentage / 100) &&
           bytes > (double)(keeper->store->base_bytes + LOG_FILE_HEADER_BYTES);
}

static enum chore choose_chore(const struct keeper *keeper) {
    if (!keeper->has_begun || keeper->is_suspended || keeper->is_stopping ||
        keeper->running != CHORE_NONE)
        return CHORE_NONE;
    bool has_rested = clock_steady_ms() >= keeper->rewrites.rests_until_ms;
    if (has_unwanted_log(keeper))
        return CHORE_CLOSE_LOG;
    if (lacks_log(keeper) && (has_rested || keeper->rewrites.failures_in_a_row == 0))
        return CHORE_REWRITE;
    if (keeper->await_reload.len)
        return CHORE_RELOAD;
    if (keeper->wants_background_save || keeper->await_save.len)
        return CHORE_SAVE;
    if (keeper->wants_rewrite ||
        (clock_steady_ms() >= keeper->compacts_after_ms && has_log_outgrown(keeper)))
        return CHORE_REWRITE;
    return is_save_due(keeper) ? CHORE_SAVE : CHORE_NONE;
}

static bool is_log_on_its_way(const struct keeper *keeper) {
    return keeper->has_begun && !keeper->is_suspended && durability_config_logs(keeper->settings) &&
           (!has_sound_log(keeper) || keeper->running == CHORE_CLOSE_LOG);
}

static void follow_log(struct keeper *keeper) {
    bool is_awaited = is_log_on_its_way(keeper);
    refusal_set(keeper->facts->hub, REFUSAL_NO_LOG,
                is_awaited && keeper->rewrites.failures_in_a_row);
    if (!is_awaited)
        answer(keeper, &keeper->await_log, "+OK\r\n");
}

void keeper_consider(struct keeper *keeper) {
    lock(keeper);
    follow_log(keeper);
    refusal_set(keeper->facts->hub, REFUSAL_SNAPSHOT, refuses_writes(keeper));
    if (choose_chore(keeper) != CHORE_NONE)
        pthread_cond_broadcast(&keeper->has_changed);
    unlock(keeper);
}

/* ---- Chores. Each is called with the mutex, and lets go of it meanwhile ---- */

static void begin_chore(struct keeper *keeper, enum chore chore) {
    keeper->running = chore;
    keeper->started_ms = clock_steady_ms();
    keeper->store->should_cancel = false;
}

static void end_chore(struct keeper *keeper) {
    keeper->running = CHORE_NONE;
    follow_log(keeper);
    pthread_cond_broadcast(&keeper->has_changed);
}

static void cancel_chore(struct keeper *keeper) {
    while (keeper->running != CHORE_NONE) {
        keeper->store->should_cancel = true;
        pthread_cond_wait(&keeper->has_changed, &keeper->mutex);
    }
}

static int64_t retry_ms(const struct history *history, int64_t about_most_ms) {
    int64_t ms = FIRST_RETRY_MS;
    for (uint64_t i = 1; i < history->failures_in_a_row && ms < about_most_ms; i++)
        ms *= 2;
    return ms + history->last_ms;
}

/* Returns whether that is news. */
static bool note_outcome(struct history *history, int error, int64_t started_ms) {
    bool is_news = error != ECANCELED && (error == 0 || error != history->last_error);
    if (error == ECANCELED)
        return is_news;
    history->last_error = error;
    history->last_ms = clock_steady_ms() - started_ms;
    history->failures_in_a_row = error ? history->failures_in_a_row + 1 : 0;
    history->rests_until_ms = clock_steady_ms() + (error ? retry_ms(history, LONGEST_RETRY_MS) : 0);
    return is_news;
}

static void close_log(struct keeper *keeper) {
    unlock(keeper);
    logger_close(keeper->store->logger);
    log_notice("Writes are no longer logged");
    lock(keeper);
}

static void on_opened(void *context) {
    struct keeper *keeper = context;
    lock(keeper);
    answer(keeper, &keeper->await_this_opening, "+Background saving started\r\n");
    unlock(keeper);
}

static int save(struct keeper *keeper) {
    struct version version = present_version(keeper);
    int64_t started_ms = clock_steady_ms();
    keeper->saves.count++;
    unlock(keeper);
    int error = store_save(keeper->store, on_opened, keeper);
    lock(keeper);

    bool is_news = note_outcome(&keeper->saves, error, started_ms);
    if (error == 0) {
        keeper->saved = version;
        keeper->saved_at_s = clock_unix_ms() / 1000;
        log_notice("DB saved on disk");
    } else if (is_news) {
        log_warning("Cannot save the snapshot: %s", strerror(error));
    }
    if (error == 0 || (error != ECANCELED && keeper->is_saving_in_background))
        keeper->background_save_has_failed = error != 0;
    refusal_set(keeper->facts->hub, REFUSAL_SNAPSHOT, refuses_writes(keeper));
    return error;
}

static void save_as_asked(struct keeper *keeper) {
    keeper->is_saving_in_background = keeper->wants_background_save || !keeper->await_save.len;
    keeper->wants_background_save = false;
    keeper->await_this_save = take_list(&keeper->await_save);
    keeper->await_this_opening = take_list(&keeper->await_opening);
    int error = save(keeper);
    keeper->is_saving_in_background = false;
    answer(keeper, &keeper->await_this_opening, "+Background saving started\r\n");
    answer(keeper, &keeper->await_this_save, error ? save_failure : "+OK\r\n");
}

static int rewrite(struct keeper *keeper, const struct snapshot_original *original) {
    struct logger_status log = logger_status(keeper->store->logger);
    bool compacts = log.is_established && log.state == LOGGER_WORKING;
    int64_t started_ms = clock_steady_ms();
    keeper->wants_rewrite = false;
    keeper->rewrites.count++;
    unlock(keeper);
    int error =
        compacts ? store_compact_log(keeper->store) : store_begin_log(keeper->store, original);
    lock(keeper);

    bool is_news = note_outcome(&keeper->rewrites, error, started_ms);
    if (error == 0) {
        int64_t rest_ms = keeper->rewrites.last_ms * COMPACTION_SHARE;
        keeper->compacts_after_ms =
            clock_steady_ms() +
            (rest_ms < LONGEST_COMPACTION_REST_MS ? rest_ms : LONGEST_COMPACTION_REST_MS);
        log_notice(compacts ? "The log has been compacted" : "A new log has been begun");
    } else if (is_news) {
        log_warning("Cannot %s log: %s", compacts ? "compact the" : "begin a new", strerror(error));
    }
    if (error && error != ECANCELED) {
        keeper->compacts_after_ms =
            clock_steady_ms() + retry_ms(&keeper->rewrites, LONGEST_COMPACTION_RETRY_MS);
        follow_log(keeper);
        answer(keeper, &keeper->await_log, log_failure);
    }
    return error;
}

/* Once it has been loaded the data is not what the log says, so a new log is begun. */
static bool reload_in_lull(struct keeper *keeper, bool saves_first) {
    if (saves_first && save(keeper) != 0)
        return false;
    unlock(keeper);
    bool is_loaded = recovery_reload(keeper->recovery);
    if (logger_status(keeper->store->logger).state != LOGGER_CLOSED) {
        int error = store_begin_log(keeper->store, NULL);
        if (error)
            logger_abandon(keeper->store->logger, error);
    }
    lock(keeper);
    if (is_loaded)
        keeper->saved = present_version(keeper);
    return is_loaded;
}

static void reload(struct keeper *keeper) {
    struct buffer waiters = take_list(&keeper->await_reload);
    bool saves_first = keeper->reload_saves_first;
    unlock(keeper);
    bool has_lull = lull_begin(keeper->facts, &keeper->store->should_cancel);
    lock(keeper);
    bool is_done = has_lull && reload_in_lull(keeper, saves_first);
    unlock(keeper);
    if (has_lull)
        lull_end(keeper->facts);
    lock(keeper);
    answer(keeper, &waiters,
           is_done ? "+OK\r\n" : "-ERR Error trying to load the RDB dump, check server logs.\r\n");
}

static void *run(void *context) {
    struct keeper *keeper = context;
    lock(keeper);
    while (!keeper->should_end) {
        enum chore chore = choose_chore(keeper);
        if (chore == CHORE_NONE) {
            pthread_cond_wait(&keeper->has_changed, &keeper->mutex);
            continue;
        }
        begin_chore(keeper, chore);
        if (chore == CHORE_CLOSE_LOG)
            close_log(keeper);
        else if (chore == CHORE_SAVE)
            save_as_asked(keeper);
        else if (chore == CHORE_REWRITE)
            rewrite(keeper, NULL);
        else
            reload(keeper);
        end_chore(keeper);
    }
    unlock(keeper);
    return NULL;
}

struct keeper *keeper_create(struct server_facts *facts, struct store *store,
                             struct recovery *recovery) {
    struct keeper *keeper = mem_alloc(sizeof *keeper);
    *keeper = (struct keeper){facts,
                              &facts->config->durability,
                              store,
                              recovery,
                              .saves.last_ms = -1,
                              .rewrites.last_ms = -1,
                              .saved_at_s = clock_unix_ms() / 1000};
    pthread_mutex_init(&keeper->mutex, NULL);
    pthread_cond_init(&keeper->has_changed, NULL);
    keeper->thread = thread_start("capr-keeper", run, keeper);
    return keeper;
}

void keeper_begin(struct keeper *keeper) {
    lock(keeper);
    keeper->has_begun = true;
    keeper->saved = present_version(keeper);
    unlock(keeper);
}

void keeper_suspend(struct keeper *keeper) {
    lock(keeper);
    keeper->is_suspended = true;
    cancel_chore(keeper);
    begin_chore(keeper, CHORE_CLOSE_LOG);
    unlock(keeper);
    logger_close(keeper->store->logger);
    lock(keeper);
    end_chore(keeper);
    unlock(keeper);
}

void keeper_resume(struct keeper *keeper, const struct snapshot_original *original) {
    lock(keeper);
    while (original && keeper->running != CHORE_NONE)
        pthread_cond_wait(&keeper->has_changed, &keeper->mutex);
    keeper->is_suspended = false;
    if (original && lacks_log(keeper)) {
        begin_chore(keeper, CHORE_REWRITE);
        rewrite(keeper, original);
        end_chore(keeper);
    }
    wake_and_unlock(keeper);
}

/* ---- Commands ---- */

/* Takes the mutex, unless it refuses. */
static bool admit(struct keeper *keeper, struct call *call, bool saves) {
    lock(keeper);
    const char *refusal = NULL;
    if (keeper->is_stopping)
        refusal = "ERR The server is shutting down";
    else if (keeper->is_suspended)
        refusal = "ERR The data set is incomplete until a full synchronization has finished";
    else if (saves && (keeper->wants_background_save || keeper->is_saving_in_background))
        refusal = "ERR Background save already in progress";
    if (refusal) {
        unlock(keeper);
        resp_error(call->out, "%s", refusal);
    }
    return refusal == NULL;
}

void keeper_save(struct keeper *keeper, struct call *call) {
    if (!admit(keeper, call, true))
        return;
    enlist(&keeper->await_save, call);
    wake_and_unlock(keeper);
}

/* The reply waits until the snapshot's moment is fixed, so that no later command is in it. */
void keeper_save_in_background(struct keeper *keeper, struct call *call, bool may_schedule) {
    if (!admit(keeper, call, true))
        return;
    keeper->wants_background_save = true;
    if (!deferred_is_allowed(call) || (may_schedule && keeper->running == CHORE_REWRITE))
        resp_simple(call->out, "Background saving scheduled");
    else
        enlist(&keeper->await_opening, call);
    wake_and_unlock(keeper);
}

void keeper_rewrite(struct keeper *keeper, struct call *call) {
    if (!admit(keeper, call, false))
        return;
    if (keeper->running == CHORE_REWRITE || (keeper->wants_rewrite && !keeper->running))
        resp_error(call->out, "ERR Background append only file rewriting already in progress");
    else if (keeper->running == CHORE_SAVE || !deferred_is_allowed(call))
        resp_simple(call->out, "Background append only file rewriting scheduled");
    else
        resp_simple(call->out, "Background append only file rewriting started");
    keeper->wants_rewrite |= keeper->running != CHORE_REWRITE;
    wake_and_unlock(keeper);
}

void keeper_await_log(struct keeper *keeper, struct call *call) {
    lock(keeper);
    if (is_log_on_its_way(keeper) && !keeper->is_stopping && deferred_is_allowed(call))
        enlist(&keeper->await_log, call);
    else
        resp_ok(call->out);
    unlock(keeper);
}

void keeper_reload(struct keeper *keeper, struct call *call, bool saves_first) {
    if (!admit(keeper, call, false))
        return;
    keeper->reload_saves_first =
        saves_first || (keeper->await_reload.len && keeper->reload_saves_first);
    enlist(&keeper->await_reload, call);
    wake_and_unlock(keeper);
}

void keeper_shut_down(struct keeper *keeper, struct call *call, unsigned options) {
    lock(keeper);
    if (!keeper->is_stopping)
        keeper->stop_options = options;
    enlist(&keeper->await_stop, call);
    unlock(keeper);
    server_request_stop();
}

/* ---- Stopping ---- */

static bool saves_at_stop(const struct keeper *keeper) {
    return !keeper->is_suspended && !(keeper->stop_options & SHUTDOWN_NOSAVE) &&
           (keeper->settings->save_rule_count != 0 || (keeper->stop_options & SHUTDOWN_SAVE));
}

/* Finds out, while the server can still go on, whether the data can be kept. Writes go on too, so
 * it may have to be saved again; that is spared if the log has it and nobody awaits an answer. */
static bool secure_data(struct keeper *keeper) {
    if (has_unwanted_log(keeper))
        close_log(keeper);
    unlock(keeper);
    logger_sync(keeper->store->logger);
    lock(keeper);
    if (lacks_log(keeper) && !keeper->is_suspended && rewrite(keeper, NULL) != 0)
        return keeper->is_suspended;
    if (!saves_at_stop(keeper) || (has_sound_log(keeper) && keeper->await_stop.len == 0))
        return true;
    keeper->has_saved_to_stop = save(keeper) == 0;
    return keeper->has_saved_to_stop || keeper->is_suspended;
}

bool keeper_may_stop(struct keeper *keeper, int signal_number) {
    lock(keeper);
    keeper->is_stopping = true;
    if (keeper->await_stop.len == 0)
        keeper->stop_options = (unsigned)(signal_number == SIGINT ? keeper->settings->on_sigint
                                                                  : keeper->settings->on_sigterm);
    cancel_chore(keeper);
    begin_chore(keeper, CHORE_STOP);
    bool may_stop = secure_data(keeper) || (keeper->stop_options & SHUTDOWN_FORCE);
    end_chore(keeper);
    if (!may_stop) {
        log_warning("Not shutting down, since data would be lost. SHUTDOWN FORCE does it anyway");
        keeper->is_stopping = false;
        answer(keeper, &keeper->await_stop, "-ERR Errors trying to SHUTDOWN. Check logs.\r\n");
    }
    unlock(keeper);
    return may_stop;
}

bool keeper_stops_now(struct keeper *keeper) {
    lock(keeper);
    bool is_now = keeper->stop_options & SHUTDOWN_NOW;
    unlock(keeper);
    return is_now;
}

void keeper_stop(struct keeper *keeper) {
    lock(keeper);
    keeper->is_stopping = keeper->should_end = true;
    cancel_chore(keeper);
    wake_and_unlock(keeper);
    pthread_join(keeper->thread, NULL);
}

static void shorten_next_start(struct store *store) {
    if (store_log_bytes(store) < store->base_bytes + MOST_BYTES_LEFT_TO_REPLAY)
        return;
    struct buffer name = config_text(&store->config->durability.dbfilename);
    int error = store_begin_log_from(store, name.data);
    if (error)
        log_warning("Cannot compact the log: %s", strerror(error));
    buffer_free(&name);
}

static bool save_last_changes(struct keeper *keeper) {
    if (!keeper->has_begun || !saves_at_stop(keeper))
        return true;
    bool is_saved = (keeper->has_saved_to_stop && changes_since(keeper, keeper->saved) == 0) ||
                    save(keeper) == 0;
    if (is_saved && has_sound_log(keeper))
        shorten_next_start(keeper->store);
    return is_saved;
}

bool keeper_finish(struct keeper *keeper) {
    lock(keeper);
    begin_chore(keeper, CHORE_STOP);
    bool is_saved = save_last_changes(keeper);
    bool is_logged = logger_close(keeper->store->logger);
    bool is_forced = keeper->stop_options & SHUTDOWN_FORCE;
    answer(keeper, &keeper->await_save, NULL);
    answer(keeper, &keeper->await_opening, NULL);
    answer(keeper, &keeper->await_log, NULL);
    answer(keeper, &keeper->await_reload, NULL);
    answer(keeper, &keeper->await_stop, NULL);
    unlock(keeper);
    pthread_cond_destroy(&keeper->has_changed);
    pthread_mutex_destroy(&keeper->mutex);
    free(keeper);
    return is_forced || (is_saved && is_logged);
}

/* ---- Figures ---- */

static struct chore_figures figures_of(const struct keeper *keeper, const struct history *history,
                                       bool is_running) {
    return (struct chore_figures){
        .is_in_progress = is_running,
        .count = history->count,
        .failures_in_a_row = history->failures_in_a_row,
        .last_ms = history->last_ms,
        .current_ms = is_running ? clock_steady_ms() - keeper->started_ms : -1,
    };
}

/* Clients ask for a chore and then wait until it is not in progress, so one that is about to start
 * counts as in progress already. */
struct keeper_figures keeper_figures(struct keeper *keeper) {
    lock(keeper);
    struct keeper_figures figures = {
        figures_of(keeper, &keeper->saves, keeper->is_saving_in_background),
        figures_of(keeper, &keeper->rewrites, keeper->running == CHORE_REWRITE),
        keeper->has_begun ? changes_since(keeper, keeper->saved) : 0,
        keeper->saved_at_s,
    };
    figures.saves.is_in_progress |= keeper->wants_background_save;
    figures.saves.failures_in_a_row *= keeper->background_save_has_failed;
    if (keeper->has_begun && keeper->running != CHORE_REWRITE &&
        (keeper->wants_rewrite || lacks_log(keeper))) {
        figures.rewrites.is_scheduled =
            keeper->running == CHORE_SAVE || keeper->is_suspended ||
            (!keeper->wants_rewrite && figures.rewrites.failures_in_a_row);
        figures.rewrites.is_in_progress = !figures.rewrites.is_scheduled;
    }
    unlock(keeper);
    return figures;
}
