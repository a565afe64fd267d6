/* Sending invalidations to a session, which may be on another loop. */
#pragma once

#include "server/exec/inbox.h"
#include "server/exec/session.h"

/* A session as others may refer to it, even once it has gone. */
struct recipient {
    _Atomic size_t references;
    struct inbox *inbox;
    struct session *_Atomic session; /* NULL once it has gone; only its own loop may follow it */
};

/* The session holds the first reference, until recipient_close(), which accepts NULL. */
struct recipient *recipient_create(struct session *session);
void recipient_close(struct recipient *recipient);
struct recipient *recipient_hold(struct recipient *recipient);
void recipient_release(struct recipient *recipient);

/* `keys` is `count` bulk strings in RESP. A count of 0 means every key. */
void invalidation_write(struct session *session, struct slice keys, size_t count);
void invalidation_send(struct executor *from, struct recipient *to, struct slice keys,
                       size_t count);

/* Writes those that other loops have sent. */
void invalidations_receive(struct inbox *inbox);
