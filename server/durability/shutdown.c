#include "server/durability/shutdown.h"

#include <signal.h>

#include "server/host/log.h"

enum {
    /* More records than this are replaced by the snapshot that was just saved. */
    MOST_BYTES_LEFT_TO_REPLAY = 4 * 1024 * 1024
};

void shutdown_request(struct shutdown *shutdown, struct call *call, unsigned options) {
    pthread_mutex_lock(&shutdown->mutex);
    if (!shutdown->is_under_way)
        shutdown->options = options;
    askers_add(&shutdown->askers, call);
    pthread_mutex_unlock(&shutdown->mutex);
    server_request_stop();
}

bool shutdown_has_option(struct shutdown *shutdown, unsigned option) {
    pthread_mutex_lock(&shutdown->mutex);
    bool has_option = shutdown->options & option;
    pthread_mutex_unlock(&shutdown->mutex);
    return has_option;
}

/* Fixes the options. Returns whether a client has asked, and not only a signal. */
static bool begin(struct shutdown *shutdown, int signal_number) {
    const struct durability_config *settings = &shutdown->facts->config->durability;
    pthread_mutex_lock(&shutdown->mutex);
    bool is_asked = askers_any(&shutdown->askers);
    shutdown->is_under_way = true;
    if (!is_asked)
        shutdown->options =
            (unsigned)(signal_number == SIGINT ? settings->on_sigint : settings->on_sigterm);
    pthread_mutex_unlock(&shutdown->mutex);
    return is_asked;
}

static void end(struct shutdown *shutdown, const char *reply) {
    pthread_mutex_lock(&shutdown->mutex);
    shutdown->is_under_way = false;
    askers_answer(&shutdown->askers, shutdown->facts->hub, reply);
    pthread_mutex_unlock(&shutdown->mutex);
}

static bool should_save(struct shutdown *shutdown) {
    return keeper_has_whole_data(shutdown->keeper) &&
           !shutdown_has_option(shutdown, SHUTDOWN_NOSAVE) &&
           (shutdown->facts->config->durability.save_rule_count != 0 ||
            shutdown_has_option(shutdown, SHUTDOWN_SAVE));
}

/* Finds out, while the server can still go on, whether the data can be kept. Writes go on too, so
 * it may have to be saved again; that is spared if the log has it and nobody awaits an answer. */
static bool secure_data(struct shutdown *shutdown, bool is_asked) {
    if (!keeper_secure_log(shutdown->keeper))
        return false;
    if (!should_save(shutdown) || (logger_is_sound(shutdown->store->logger) && !is_asked))
        return true;
    shutdown->has_saved = keeper_save_now(shutdown->keeper);
    return shutdown->has_saved;
}

/* A full sync that begins meanwhile cancels the writing, and leaves nothing to be lost. */
bool shutdown_may_stop(struct shutdown *shutdown, int signal_number) {
    bool is_asked = begin(shutdown, signal_number);
    keeper_take_over(shutdown->keeper);
    bool may_stop = secure_data(shutdown, is_asked) || !keeper_has_whole_data(shutdown->keeper) ||
                    shutdown_has_option(shutdown, SHUTDOWN_FORCE);
    keeper_hand_back(shutdown->keeper, may_stop);
    if (!may_stop) {
        log_warning("Not shutting down, since data would be lost. SHUTDOWN FORCE does it anyway");
        end(shutdown, "-ERR Errors trying to SHUTDOWN. Check logs.\r\n");
    }
    return may_stop;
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

static bool save_last_changes(struct shutdown *shutdown) {
    if (!should_save(shutdown))
        return true;
    bool is_saved =
        (shutdown->has_saved && keeper_figures(shutdown->keeper).unsaved_changes == 0) ||
        keeper_save_now(shutdown->keeper);
    if (is_saved && logger_is_sound(shutdown->store->logger))
        shorten_next_start(shutdown->store);
    return is_saved;
}

bool shutdown_finish(struct shutdown *shutdown) {
    keeper_take_over(shutdown->keeper);
    bool is_saved = save_last_changes(shutdown);
    bool is_logged = logger_close(shutdown->store->logger);
    end(shutdown, NULL);
    return (is_saved && is_logged) || shutdown_has_option(shutdown, SHUTDOWN_FORCE);
}
