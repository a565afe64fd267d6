#include "server/durability/keeper.h"

#include <errno.h>

#include "server/durability/askers.h"
#include "server/durability/lull.h"
#include "server/durability/refusal.h"
#include "server/durability/schedule.h"
#include "server/host/clock.h"
#include "server/host/log.h"
#include "server/host/thread.h"

enum chore {
    CHORE_NONE,
    CHORE_CLOSE_LOG,
    CHORE_SAVE,
    CHORE_REWRITE,
    CHORE_RELOAD,
    CHORE_STOP, /* on the main thread */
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
    struct schedule schedule;

    struct askers await_save;
    struct askers await_opening;
    struct askers await_this_opening;
    struct askers await_log;
    struct askers await_reload;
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

static void answer(struct keeper *keeper, struct askers *askers, const char *reply) {
    askers_answer(askers, keeper->facts->hub, reply);
}

/* ---- What is due. All under the mutex ---- */

static bool lacks_log(const struct keeper *keeper) {
    return durability_config_logs(keeper->settings) && !logger_is_sound(keeper->store->logger);
}

static bool has_unwanted_log(const struct keeper *keeper) {
    return !durability_config_logs(keeper->settings) &&
           logger_status(keeper->store->logger).state != LOGGER_CLOSED;
}

static enum chore choose_chore(const struct keeper *keeper) {
    if (!keeper->has_begun || keeper->is_suspended || keeper->is_stopping ||
        keeper->running != CHORE_NONE)
        return CHORE_NONE;
    if (has_unwanted_log(keeper))
        return CHORE_CLOSE_LOG;
    if (lacks_log(keeper) && schedule_allows_new_log(&keeper->schedule))
        return CHORE_REWRITE;
    if (askers_any(&keeper->await_reload))
        return CHORE_RELOAD;
    if (keeper->wants_background_save || askers_any(&keeper->await_save))
        return CHORE_SAVE;
    if (keeper->wants_rewrite || schedule_wants_compaction(&keeper->schedule))
        return CHORE_REWRITE;
    return schedule_wants_save(&keeper->schedule) ? CHORE_SAVE : CHORE_NONE;
}

static bool is_log_on_its_way(const struct keeper *keeper) {
    return keeper->has_begun && !keeper->is_suspended && durability_config_logs(keeper->settings) &&
           (!logger_is_sound(keeper->store->logger) || keeper->running == CHORE_CLOSE_LOG);
}

static void follow_log(struct keeper *keeper) {
    bool is_awaited = is_log_on_its_way(keeper);
    refusal_set(keeper->facts->hub, REFUSAL_NO_LOG,
                is_awaited && keeper->schedule.rewrites.failures_in_a_row);
    if (!is_awaited)
        answer(keeper, &keeper->await_log, "+OK\r\n");
}

void keeper_consider(struct keeper *keeper) {
    lock(keeper);
    follow_log(keeper);
    refusal_set(keeper->facts->hub, REFUSAL_SNAPSHOT, schedule_refuses_writes(&keeper->schedule));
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
    struct chore_attempt attempt = schedule_begin_save(&keeper->schedule);
    unlock(keeper);
    int error = store_save(keeper->store, on_opened, keeper);
    lock(keeper);

    if (schedule_end_save(&keeper->schedule, attempt, error, keeper->is_saving_in_background))
        log_warning("Cannot save the snapshot: %s", strerror(error));
    else if (error == 0)
        log_notice("DB saved on disk");
    refusal_set(keeper->facts->hub, REFUSAL_SNAPSHOT, schedule_refuses_writes(&keeper->schedule));
    return error;
}

static void save_as_asked(struct keeper *keeper) {
    struct askers askers = askers_take(&keeper->await_save);
    keeper->is_saving_in_background = keeper->wants_background_save || !askers_any(&askers);
    keeper->wants_background_save = false;
    keeper->await_this_opening = askers_take(&keeper->await_opening);
    int error = save(keeper);
    keeper->is_saving_in_background = false;
    answer(keeper, &keeper->await_this_opening, "+Background saving started\r\n");
    answer(keeper, &askers, error ? save_failure : "+OK\r\n");
}

static int rewrite(struct keeper *keeper, const struct snapshot_original *original) {
    struct logger_status log = logger_status(keeper->store->logger);
    bool compacts = log.is_established && log.state == LOGGER_WORKING;
    struct chore_attempt attempt = schedule_begin_rewrite(&keeper->schedule);
    keeper->wants_rewrite = false;
    unlock(keeper);
    int error =
        compacts ? store_compact_log(keeper->store) : store_begin_log(keeper->store, original);
    lock(keeper);

    if (schedule_end_rewrite(&keeper->schedule, attempt, error))
        log_warning("Cannot %s log: %s", compacts ? "compact the" : "begin a new", strerror(error));
    else if (error == 0)
        log_notice(compacts ? "The log has been compacted" : "A new log has been begun");
    if (error && error != ECANCELED) {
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
        schedule_note_load(&keeper->schedule);
    return is_loaded;
}

static void reload(struct keeper *keeper) {
    struct askers askers = askers_take(&keeper->await_reload);
    bool saves_first = keeper->reload_saves_first;
    unlock(keeper);
    bool has_lull = lull_begin(keeper->facts, &keeper->store->should_cancel);
    lock(keeper);
    bool is_done = has_lull && reload_in_lull(keeper, saves_first);
    unlock(keeper);
    if (has_lull)
        lull_end(keeper->facts);
    lock(keeper);
    answer(keeper, &askers,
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
    *keeper = (struct keeper){facts, &facts->config->durability, store, recovery,
                              .schedule = schedule_make(facts, store)};
    pthread_mutex_init(&keeper->mutex, NULL);
    pthread_cond_init(&keeper->has_changed, NULL);
    keeper->thread = thread_start("capr-keeper", run, keeper);
    return keeper;
}

void keeper_begin(struct keeper *keeper) {
    lock(keeper);
    keeper->has_begun = true;
    schedule_note_load(&keeper->schedule);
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
    askers_add(&keeper->await_save, call);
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
        askers_add(&keeper->await_opening, call);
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
        askers_add(&keeper->await_log, call);
    else
        resp_ok(call->out);
    unlock(keeper);
}

void keeper_reload(struct keeper *keeper, struct call *call, bool saves_first) {
    if (!admit(keeper, call, false))
        return;
    keeper->reload_saves_first =
        saves_first || (askers_any(&keeper->await_reload) && keeper->reload_saves_first);
    askers_add(&keeper->await_reload, call);
    wake_and_unlock(keeper);
}

/* ---- Stopping ---- */

void keeper_take_over(struct keeper *keeper) {
    lock(keeper);
    keeper->is_stopping = true;
    cancel_chore(keeper);
    begin_chore(keeper, CHORE_STOP);
    unlock(keeper);
}

void keeper_hand_back(struct keeper *keeper, bool is_stopping) {
    lock(keeper);
    keeper->is_stopping = is_stopping;
    end_chore(keeper);
    unlock(keeper);
}

bool keeper_has_whole_data(struct keeper *keeper) {
    lock(keeper);
    bool is_whole = keeper->has_begun && !keeper->is_suspended;
    unlock(keeper);
    return is_whole;
}

bool keeper_secure_log(struct keeper *keeper) {
    lock(keeper);
    if (has_unwanted_log(keeper))
        close_log(keeper);
    unlock(keeper);
    logger_sync(keeper->store->logger);
    lock(keeper);
    bool is_secure = !is_log_on_its_way(keeper) || rewrite(keeper, NULL) == 0;
    unlock(keeper);
    return is_secure;
}

bool keeper_save_now(struct keeper *keeper) {
    lock(keeper);
    bool is_saved = save(keeper) == 0;
    unlock(keeper);
    return is_saved;
}

void keeper_stop(struct keeper *keeper) {
    lock(keeper);
    keeper->is_stopping = keeper->should_end = true;
    cancel_chore(keeper);
    wake_and_unlock(keeper);
    pthread_join(keeper->thread, NULL);
}

void keeper_destroy(struct keeper *keeper) {
    answer(keeper, &keeper->await_save, NULL);
    answer(keeper, &keeper->await_opening, NULL);
    answer(keeper, &keeper->await_log, NULL);
    answer(keeper, &keeper->await_reload, NULL);
    pthread_cond_destroy(&keeper->has_changed);
    pthread_mutex_destroy(&keeper->mutex);
    free(keeper);
}

/* ---- Figures ---- */

static struct chore_figures figures_of(const struct keeper *keeper,
                                       const struct chore_history *history, bool is_running) {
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
        figures_of(keeper, &keeper->schedule.saves, keeper->is_saving_in_background),
        figures_of(keeper, &keeper->schedule.rewrites, keeper->running == CHORE_REWRITE),
        keeper->has_begun ? schedule_unsaved_changes(&keeper->schedule) : 0,
        keeper->schedule.saved_at_s,
    };
    figures.saves.is_in_progress |= keeper->wants_background_save;
    figures.saves.failures_in_a_row *= keeper->schedule.background_save_has_failed;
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
