#include "server/durability/durability.h"

#include <signal.h>

#include "server/commands/conditions.h"
#include "server/config/settings.h"
#include "server/durability/service.h"
#include "server/host/log.h"

enum {
    /* Less than this is loaded before any client is served, so that none is told -LOADING. */
    QUICK_LOAD_BYTES = 1024 * 1024
};

static struct durability the;

struct durability *durability_state(void) {
    return &the;
}

void durability_suspend(void) {
    keeper_suspend(the.keeper);
}

void durability_resume(const struct snapshot_original *original) {
    keeper_resume(the.keeper, original);
}

void durability_await_log(struct call *call) {
    keeper_await_log(the.keeper, call);
}

bool durability_stops_now(void) {
    return shutdown_has_option(&the.shutdown, SHUTDOWN_NOW);
}

bool durability_is_logging(void) {
    return durability_config_logs(&the.facts->config->durability);
}

bool durability_has_synced(uint64_t sequence) {
    struct logger_status log = logger_status(the.store.logger);
    return log.is_established && log.synced >= sequence;
}

void durability_request_sync(void) {
    logger_request_sync(the.store.logger);
}

static void settle_appendonly(struct durability_config *settings) {
    settings->appendonly = durability_config_logs(settings) ? APPENDONLY_YES : APPENDONLY_NO;
}

static bool follow_settings(void *state, struct buffer *why) {
    (void)why;
    struct durability *durability = state;
    settle_appendonly(&durability->facts->config->durability);
    keeper_consider(durability->keeper);
    return true;
}

static bool load(void *state) {
    struct durability *durability = state;
    if (durability->is_loaded)
        return true;
    durability->is_loaded = recovery_run(&durability->recovery);
    if (durability->is_loaded) {
        keeper_begin(durability->keeper);
        durability->facts->hub->conditions &= ~(uint32_t)CONDITION_LOADING;
    } else if (durability->recovery.was_interrupted) {
        log_notice("Shutting down before the data has been loaded");
    } else {
        durability->facts->has_failed = true;
    }
    return durability->is_loaded;
}

static void tick(void *state) {
    struct durability *durability = state;
    struct commit_stream *stream = durability->facts->hub->stream;
    if (commit_stream_safe(stream) < commit_stream_position(stream))
        commit_stream_pump(stream); /* for the records that no reply waits for */
    keeper_consider(durability->keeper);
}

static bool may_stop(void *state, int signal_number) {
    return shutdown_may_stop(&((struct durability *)state)->shutdown, signal_number);
}

static void stop(void *state) {
    keeper_stop(((struct durability *)state)->keeper);
}

static void finish(void *state) {
    struct durability *durability = state;
    durability->facts->has_failed |= !shutdown_finish(&durability->shutdown);
    keeper_destroy(durability->keeper);
    logger_destroy(durability->store.logger);
    store_close(&durability->store);
}

static bool start(struct server_facts *facts, void **state) {
    struct durability_config *settings = &facts->config->durability;
    bool is_pure_cache = !durability_config_logs(settings) && settings->save_rule_count == 0;
    signal(SIGXFSZ, SIG_IGN); /* a file at the limit on sizes is then like a full disk */
    *state = &the;
    the.facts = facts;
    the.store = (struct store){facts->map, facts->config};
    the.recovery = (struct recovery){&the.store, facts->hub};
    if (!store_open(&the.store, is_pure_cache)) {
        store_close(&the.store);
        return false;
    }
    if (is_pure_cache)
        log_notice("Data is kept in memory only, and is lost when the server stops");
    recovery_choose(&the.recovery, (enum appendonly)settings->appendonly);
    settle_appendonly(settings);

    the.store.logger = logger_create(facts->map, facts->hub, facts->config);
    the.keeper = keeper_create(facts, &the.store, &the.recovery);
    the.shutdown =
        (struct shutdown){facts, &the.store, the.keeper, .mutex = PTHREAD_MUTEX_INITIALIZER};
    if (the.recovery.progress.total_bytes >= QUICK_LOAD_BYTES) {
        facts->hub->conditions |= CONDITION_LOADING;
    } else if (!load(&the)) {
        stop(&the);
        finish(&the);
        return false;
    }
    settings_follow("appendonly", follow_settings, &the);
    settings_follow("save", follow_settings, &the);
    settings_follow("stop-writes-on-bgsave-error", follow_settings, &the);
    return true;
}

const struct service durability_service = {
    .start = start,
    .load = load,
    .tick = tick,
    .report = durability_report,
    .may_stop = may_stop,
    .stop = stop,
    .finish = finish,
};
