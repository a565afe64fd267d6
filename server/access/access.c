#include "server/access/access.h"

#include "server/access/denials.h"
#include "server/access/users.h"
#include "server/exec/executor.h"
#include "server/exec/handoff.h"
#include "server/exec/multi.h"
#include "server/exec/screens.h"
#include "server/exec/subscriptions.h"

/* ---- Blocks, whose user may have changed since they were queued ---- */

static void reply_withdrawn(struct call *call) {
    resp_error(call->out,
               "NOPERM ACLs rules changed between the moment the transaction was accumulated and "
               "the EXEC call. This command is no longer allowed for the following reason: %s",
               call_arg(call, 0).data);
}

/* Takes the place of a queued request. Its one argument is the reason. */
static const struct command withdrawn = {"exec", reply_withdrawn, 1, ROUTE_SHORT};

#define REASON(text) \
    { text, sizeof(text) - 1 }
static const struct slice reasons[DENIAL_REASONS] = {
    [DENIED_COMMAND] = REASON("no permission to execute the command or subcommand"),
    [DENIED_KEY] = REASON("no permission to touch the specified keys"),
    [DENIED_SORT_OPTION] = REASON("no permission to touch the specified keys"),
    [DENIED_CHANNEL] = REASON("no permission to access one of the channels used as arguments"),
};

static void check_again(struct session *session, struct block *block) {
    for (size_t i = 0; i < block->count; i++) {
        struct request *request = &block->requests[i];
        if (request->command == &withdrawn)
            continue;
        struct denial denial = access_check(session->user, request);
        if (denial.reason) {
            denials_note(denial, session, request);
            *request = (struct request){&withdrawn, &reasons[denial.reason], 1};
        }
    }
}

/* ---- The screen ---- */

static void deny(struct session *session, const struct request *request, struct denial denial) {
    denials_note(denial, session, request);
    struct buffer error = {0};
    buffer_printf(&error, "%s ", denial.reason == DENIED_SORT_OPTION ? "ERR" : "NOPERM");
    denial_explain(denial, session->user, request, false, &error);
    screens_refuse(session, request, error.data);
    buffer_free(&error);
}

static bool screen_access(struct session *session, const struct request *request) {
    if (session->is_stranger && !(request->command->flags & CMD_NO_AUTH)) {
        screens_refuse(session, request, "NOAUTH Authentication required.");
        return true;
    }
    struct denial denial = access_check(session->user, request);
    if (denial.reason)
        deny(session, request, denial);
    else if (session->queue && !session->queue_is_doomed && multi_is_exec(request->command))
        check_again(session, &session->queue->block);
    return denial.reason != DENIED_NOTHING;
}

static struct user *hold_for_job(const struct session *session) {
    return user_hold(access_restricted_user(session));
}

void access_install(void) {
    static const struct user_carrier carrier = {hold_for_job, user_release};
    handoff_carry_users(&carrier);
    screens_install(SCREEN_ACCESS, screen_access);
}

/* ---- Changes of user ---- */

/* A session that has not signed in is the default user's, and is let in while that one is open. */
static void become(struct session *session, struct user *user, bool has_signed_in) {
    user_release(session->user);
    session->user = user;
    session->has_signed_in = has_signed_in;
    session->is_stranger = !has_signed_in && !user_is_open(user);
    screens_set(session, SCREEN_ACCESS, session->is_stranger || !user->is_unrestricted);
}

void access_begin(struct session *session) {
    struct user *user = users_find(slice_of(DEFAULT_USER));
    become(session, user, user_is_open(user));
}

void access_sign_in(struct session *session, struct user *user) {
    become(session, user, true);
}

void access_end(struct session *session) {
    user_release(session->user);
    session->user = NULL;
}

static bool may_hear(const void *user, enum channel_kind kind, struct slice name) {
    return access_check_channel(user, kind, name);
}

static bool may_wait(const struct user *user, const struct waiter *waiter) {
    return access_check(user, &waiter->request).reason == DENIED_NOTHING;
}

bool access_follow(struct session *session) {
    if (!access_is_stale(session))
        return true;
    struct user *user = users_find_newest(session->user);
    if (user == NULL)
        return false;
    if (session->waiter) { /* other loops look at its user, under this mutex */
        pthread_mutex_t *mutex = &session->executor->hub->waiters.mutex;
        pthread_mutex_lock(mutex);
        become(session, user, session->has_signed_in);
        pthread_mutex_unlock(mutex);
    } else {
        become(session, user, session->has_signed_in);
    }
    return subscriptions_all(session, may_hear, user) &&
           (session->waiter == NULL || may_wait(user, session->waiter));
}

bool access_may_be_woken(const struct session *session) {
    if (session->user == NULL)
        return true;
    if (!access_is_stale(session))
        return may_wait(access_restricted_user(session), session->waiter);
    struct user *user = users_find_newest(session->user);
    bool may = user && may_wait(user, session->waiter);
    user_release(user);
    return may;
}
