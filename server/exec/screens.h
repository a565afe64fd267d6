/* Checks that a request passes before it is queued or run. Each is switched on for one session, or
 * for all in the hub, only while it has something to do; with none on, they cost one test. */
#pragma once

#include "server/exec/session.h"

/* In the order in which they run. */
enum screen {
    SCREEN_ACCESS,
    SCREEN_MEMORY,
    SCREEN_CONDITIONS,
    SCREEN_SUBSCRIBER,
    SCREEN_MONITOR,
    SCREEN_PAUSE,
    SCREEN_TRACKING,
    SCREEN_INTERACTIVE,
    SCREENS,
    SCREEN_REPLIES = SCREENS, /* no check: dispatch() sees to it */
};

/* Returns true if it has dealt with the request: answered it, or set the session's `must_retry`.
 * The command is known, and accepts that many arguments. */
typedef bool screen_fn(struct session *session, const struct request *request);

/* Before the loops start. */
void screens_install(enum screen screen, screen_fn *check);

static inline void screens_set(struct session *session, enum screen screen, bool is_on) {
    session->screens = (session->screens & ~(1U << screen)) | (uint32_t)is_on << screen;
}

static inline void screens_set_replies(struct session *session, enum replies replies) {
    session->replies = replies;
    screens_set(session, SCREEN_REPLIES, replies != REPLIES_ON);
}

/* From any thread. A loop notices before it runs the next input that it reads. */
struct hub;
void screens_set_for_all(struct hub *hub, enum screen screen, bool is_on);

/* Returns true if one of them has dealt with the request. */
bool screens_run(struct session *session, const struct request *request);

/* Answers with an error. Between MULTI and EXEC that dooms the block; for EXEC it ends it. */
void screens_refuse(struct session *session, const struct request *request, const char *error);
