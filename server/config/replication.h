/* The settings of replication. docs/scaling.md describes them. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "base/buffer.h"

enum {
    HOST_MAX_BYTES = 255
};

/* Another server. A port is -1 where there is none. */
struct endpoint {
    char host[HOST_MAX_BYTES + 1];
    int port;
};

#define NO_ENDPOINT ((struct endpoint){.port = -1})

struct replication_settings {
    struct buffer primary; /* see config_primary() */
    struct buffer primary_user;
    struct buffer primary_password;
    struct buffer announced_host;
    _Atomic int64_t announced_port;
    _Atomic int64_t is_announced;
    _Atomic int64_t priority;
    _Atomic int64_t is_read_only;
    _Atomic int64_t serves_stale_data;
    _Atomic int64_t syncs_without_disk;
    _Atomic int64_t backlog_bytes;
    _Atomic int64_t backlog_ttl_s;
    _Atomic int64_t timeout_s;
    _Atomic int64_t ping_period_s;
    _Atomic int64_t min_replicas;
    _Atomic int64_t max_lag_s;
};

/* Returns false unless the text could be a host's name or address. It can then go into a line of
 * INFO or of a configuration file as it is. */
bool endpoint_set_host(struct endpoint *endpoint, struct slice host);

/* The value of `replicaof`, which the command of that name changes. */
struct config;
struct endpoint config_primary(const struct config *config);
void config_set_primary(struct config *config, const struct endpoint *primary);
