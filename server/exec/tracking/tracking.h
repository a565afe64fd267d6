/* CLIENT TRACKING: telling a client when something that it may have cached has changed.
 *
 * The promise is that a reply which is or becomes out of date is followed by an invalidation of its
 * keys. A needless invalidation is harmless, and each doubt is settled that way.
 *
 * 1. A request's keys enter its loop's table before they are read. See changes.h.
 * 2. A script's keys are not known until afterwards, so meanwhile its loop hears of every key.
 * 3. While a request is on a worker or blocked, news of its keys may go out ahead of its reply. So
 *    that news is noted, and goes out again behind the reply.
 * 4. An interactive transaction may be shown its own writes, or a snapshot. What it has read is
 *    invalidated when it ends.
 *
 * Only the session's loop may call these, unless said otherwise.
 */
#pragma once

#include "server/exec/session.h"
#include "server/exec/tracking/prefixes.h"
#include "server/exec/tracking/recipient.h"

enum tracking_flag {
    TRACKING_ON = 1 << 0,
    TRACKING_BCAST = 1 << 1,
    TRACKING_OPTIN = 1 << 2,
    TRACKING_OPTOUT = 1 << 3,
    TRACKING_CACHING = 1 << 4, /* the next request is the exception to OPTIN or OPTOUT */
    TRACKING_NOLOOP = 1 << 5,
    TRACKING_BROKEN_REDIRECT = 1 << 6,
};

/* Some keys' names, to be sent together. */
struct key_batch {
    struct resp_writer names;
    size_t count;
};

struct tracker {
    struct session *session;
    uint32_t flags;
    uint64_t redirect_id;       /* or 0 */
    struct recipient *redirect; /* held, or NULL */
    struct prefixes prefixes;

    struct link in_loop;
    struct link in_every_key; /* while it is broadcasting, or running a script */
    struct link holdings;
    struct key_batch broadcast;
    struct key_batch read_in_transaction;

    /* Of the request that is under way. */
    bool is_reading;
    bool doubts_all;
    struct buffer changed; /* hashes */
};

/* Starts it, or changes its flags and redirection. It takes over the reference to `redirect`. */
void tracking_start(struct session *session, uint32_t flags, uint64_t redirect_id,
                    struct recipient *redirect);
void tracking_stop(struct session *session); /* if it has started */

/* As prefixes_add(). */
void tracking_add_prefix(struct tracker *tracker, struct slice prefix);

/* Before and after each request of a session that has a tracker. If the request is not over when
 * the second is called, it is called again once it is. */
bool tracking_screen(struct session *session, const struct request *request);
void tracking_end_request(struct session *session);

/* Sends what the loop's clients have yet to hear. No reply may be half-written. */
void tracking_deliver(struct executor *executor);

static inline bool tracking_has_news(const struct inbox *inbox) {
    return __builtin_expect(inbox->interest || inbox_has(inbox, TRAY_INVALIDATIONS), 0);
}

/* Its sessions have gone, and nothing is being committed. */
void tracking_free(struct executor *executor);

/* From any thread. */
struct tracking_totals {
    size_t clients;
    size_t keys;
    size_t holdings;
    size_t prefixes;
};
struct hub;
struct tracking_totals tracking_totals(const struct hub *hub);
