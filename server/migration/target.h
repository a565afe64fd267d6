/* The connection to the server that keys are moved to. Its calls block. */
#pragma once

#include "server/host/bell.h"
#include "server/migration/order.h"

struct target {
    struct bell *bell; /* the owner's: once it is cancelled, every wait fails */
    int fd;            /* -1 if there is no connection */
    int timeout_ms;
    struct buffer identity; /* where it is connected, as whom, and to which database */
    struct resp_writer requests;
    struct buffer replies;
    size_t replies_read; /* bytes */

    /* The first thing that went wrong since target_open(), as an error reply; or nothing. */
    struct buffer error;
};

void target_init(struct target *target, struct bell *bell);
void target_free(struct target *target);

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
