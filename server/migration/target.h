/* The connection to the server that keys are moved to. Its calls block. */
#pragma once

#include "server/migration/order.h"
#include "server/net/wire.h"

struct target {
    struct wire wire;
    int64_t timeout_ms;
    struct buffer identity; /* where it is connected, as whom, and to which database */
    struct resp_writer requests;

    /* The first thing that went wrong since the owner emptied it, as an error reply. */
    struct buffer error;
};

/* Once the bell is cancelled, every wait fails. */
void target_init(struct target *target, struct bell *bell);
void target_free(struct target *target);

static inline bool target_is_open(const struct target *target) {
    return target->wire.fd >= 0;
}

/* Connects, logs in and selects, unless the last order left that done. */
bool target_open(struct target *target, const struct order *order);

/* Every failure of the connection closes it. Requests are then dropped, and replies fail. */
void target_close(struct target *target);

/* The request may be held back until the next reply is awaited. */
void target_send(struct target *target, const struct slice *argv, size_t argc);

/* Reads a reply of one line, and returns whether it is a success. */
bool target_receive(struct target *target);

/* Sets the error, unless there is one. */
void target_blame(struct target *target, const char *error);
