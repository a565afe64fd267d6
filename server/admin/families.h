/* The rows that each file of this layer adds to the command table, and what they have in common.
 * Every handler here runs on its client's loop, with no transaction, and on many loops at once. */
#pragma once

#include "server/commands/command.h"

/* Clients choose features by this, so it is the Redis whose behaviour is followed. */
#define REDIS_VERSION "7.2.4"

enum {
    /* Needs no data, so a server that is loading or out of date may run it. */
    CMD_ANY_STATE = CMD_LOADING | CMD_STALE,
    CMD_OPERATOR = CMD_ADMIN | CMD_NOSCRIPT | CMD_ANY_STATE,
};

extern const struct command acl_family[];
extern const struct command client_family[];
extern const struct command cluster_family[];
extern const struct command command_family[];
extern const struct command config_family[];
extern const struct command conflicts_family[];
extern const struct command connection_family[];
extern const struct command info_family[];
extern const struct command internals_family[];
extern const struct command latency_family[];
extern const struct command watching_family[];
