#include "server/exec/pause.h"

#include "server/exec/executor.h"
#include "server/exec/interactive/interactive.h"
#include "server/exec/multi.h"
#include "server/host/clock.h"

static struct {
    pthread_mutex_t mutex; /* for changes */
    _Atomic enum pause_scope scope;
    _Atomic bool is_failing_over;
    _Atomic uint64_t count;
    int64_t end_ms;
} state = {PTHREAD_MUTEX_INITIALIZER};

bool pause_holds_writes(void) {
    return state.scope != PAUSE_NOTHING || state.is_failing_over;
}

static void announce_locked(struct hub *hub) {
    screens_set_for_all(hub, SCREEN_PAUSE, pause_holds_writes());
    hub_ask_all_to_retry(hub);
}

void pause_begin(struct hub *hub, enum pause_scope scope, int64_t end_ms) {
    pthread_mutex_lock(&state.mutex);
    if (scope > state.scope)
        state.scope = scope;
    if (end_ms > state.end_ms)
        state.end_ms = end_ms;
    announce_locked(hub);
    state.count++;
    pthread_mutex_unlock(&state.mutex);
}

static void end_by(struct hub *hub, struct stm_map *map, int64_t now_ms) {
    pthread_mutex_lock(&state.mutex);
    if (state.scope != PAUSE_NOTHING && now_ms >= state.end_ms) {
        stm_map_hold_expiry(map, false);
        state.scope = PAUSE_NOTHING;
        state.end_ms = 0;
        announce_locked(hub);
    }
    pthread_mutex_unlock(&state.mutex);
}

void pause_end(struct hub *hub, struct stm_map *map) {
    end_by(hub, map, INT64_MAX);
}

void pause_end_if_due(struct hub *hub, struct stm_map *map) {
    end_by(hub, map, clock_steady_ms());
}

uint64_t pause_count(void) {
    return state.count;
}

void pause_settle(struct stm_map *map, uint64_t count) {
    pthread_mutex_lock(&state.mutex);
    if (state.scope != PAUSE_NOTHING && count == state.count)
        stm_map_hold_expiry(map, true);
    pthread_mutex_unlock(&state.mutex);
}

void pause_for_failover(struct hub *hub, bool is_on) {
    pthread_mutex_lock(&state.mutex);
    state.is_failing_over = is_on;
    announce_locked(hub);
    pthread_mutex_unlock(&state.mutex);
}

bool pause_is_for_failover(void) {
    return state.is_failing_over;
}

static bool may_replicate(const struct command *command) {
    return command_publishes(command) ||
           ((command->flags & (CMD_WRITE | CMD_SCRIPT)) && !(command->flags & CMD_READONLY));
}

static bool would_replicate(const struct session *session, const struct command *command) {
    if (session->queue == NULL)
        return may_replicate(command) || interactive_would_commit_writes(session, command);
    const struct block *block = &session->queue->block;
    for (size_t i = 0; multi_is_exec(command) && i < block->count; i++) {
        if (may_replicate(block->requests[i].command))
            return true;
    }
    return false;
}

bool pause_screen(struct session *session, const struct request *request) {
    session->must_retry = state.scope == PAUSE_EVERYTHING ||
                          (pause_holds_writes() && would_replicate(session, request->command));
    screens_set(session, SCREEN_PAUSE, session->must_retry);
    return session->must_retry;
}
