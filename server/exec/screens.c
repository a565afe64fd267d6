#include "server/exec/screens.h"

#include "server/commands/conditions.h"
#include "server/exec/executor.h"
#include "server/exec/monitors.h"
#include "server/exec/multi.h"
#include "server/exec/pause.h"
#include "server/exec/pubsub.h"
#include "server/exec/subscriptions.h"
#include "server/exec/tracking/tracking.h"

void screens_refuse(struct session *session, const struct request *request, const char *error) {
    if (multi_is_exec(request->command) && !session->interactive) {
        resp_error(&session->out, "EXECABORT Transaction discarded because of: %s",
                   strncmp(error, "ERR ", 4) == 0 ? error + 4 : error);
        session_end_multi(session);
    } else {
        session_note_refusal(session);
        resp_error(&session->out, "%s", error);
    }
}

/* Queueing takes memory, whatever the command. */
static bool screen_conditions(struct session *session, const struct request *request) {
    /* The server is a replica before the failover has succeeded, and may yet be primary again. */
    if (pause_is_for_failover() && pause_screen(session, request))
        return true;
    uint32_t flags = request->command->flags;
    uint32_t lacking = ~flags;
    if (session->queue && multi_is_exec(request->command)) {
        flags |= session->queue->block.flags;
        lacking |= session->queue->block.lacking;
    } else if (session->queue && request->command->route != ROUTE_UNQUEUED) {
        flags |= CMD_DENYOOM;
    }
    const char *error = conditions_refusal(session->executor->hub->conditions, flags, lacking);
    if (error)
        screens_refuse(session, request, error);
    return error != NULL;
}

/* A flood of messages flushes its output, with the replies that it has had in this burst. */
static bool screen_subscriber(struct session *session, const struct request *request) {
    struct executor *executor = session->executor;
    executor->outbox.awaited = outbox_take_awaited(&executor->outbox, executor->engine);
    session_await(session, executor->outbox.awaited);
    subscriptions_catch_up(executor);
    return pubsub_intercept(session, request);
}

static screen_fn *checks[SCREENS] = {
    [SCREEN_CONDITIONS] = screen_conditions, [SCREEN_SUBSCRIBER] = screen_subscriber,
    [SCREEN_MONITOR] = monitors_screen,      [SCREEN_PAUSE] = pause_screen,
    [SCREEN_TRACKING] = tracking_screen,
};

void screens_install(enum screen screen, screen_fn *check) {
    checks[screen] = check;
}

void screens_set_for_all(struct hub *hub, enum screen screen, bool is_on) {
    if (is_on)
        hub->screens |= 1U << screen;
    else
        hub->screens &= ~(1U << screen);
}

bool screens_run(struct session *session, const struct request *request) {
    uint32_t on = (session->screens | session->executor->screens) & ~(1U << SCREEN_REPLIES);
    for (; on; on &= on - 1) {
        if (checks[__builtin_ctz(on)](session, request))
            return true;
    }
    return false;
}
