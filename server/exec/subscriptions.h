/* What a loop's sessions are subscribed to, and the delivery of messages to them. */
#pragma once

#include "server/exec/session.h"

/* Does nothing if it is subscribed already. */
void subscriptions_add(struct session *session, enum channel_kind kind, struct slice name);
void subscriptions_remove(struct session *session, enum channel_kind kind, struct slice name);
void subscriptions_clear(struct session *session);

/* The name of the oldest of that kind, of which there must be one. It lasts as long as that. */
struct slice subscriptions_oldest(const struct session *session, enum channel_kind kind);

/* Whether every one of the session's passes the test. */
typedef bool subscription_test_fn(const void *context, enum channel_kind kind, struct slice name);
bool subscriptions_all(const struct session *session, subscription_test_fn *passes,
                       const void *context);

/* Writes the messages in the loop's inbox to its subscribers, none of which may be in the middle of
 * a reply. */
void subscriptions_deliver(struct executor *executor);

/* The same, from anywhere but the loop's look at its inbox. It comes before a subscriber's request,
 * so that whatever was published before the request is written before its reply, and is not given
 * to a subscription that the request makes. */
void subscriptions_catch_up(struct executor *executor);
