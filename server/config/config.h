/* The server's settings. There is one of these, which every thread reads. */
#pragma once

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

#include "base/buffer.h"
#include "server/config/access.h"
#include "server/config/durability.h"
#include "server/config/interactive.h"
#include "server/config/lines.h"
#include "server/config/memory.h"
#include "server/config/observing.h"
#include "server/config/process.h"
#include "server/config/replication.h"
#include "server/config/scripting.h"

enum {
    CONFIG_MAX_BIND_ADDRESSES = 16,
    CONFIG_MAX_THREADS = 128, /* of each sort */
};

/* A limit of 0 is no limit. */
struct output_limit {
    _Atomic int64_t hard_bytes;
    _Atomic int64_t soft_bytes;
    _Atomic int64_t soft_seconds;
};

struct config {
    bool is_trial; /* it only shows whether values would be accepted */

    /* Fixed once the server has started. */
    char *bind[CONFIG_MAX_BIND_ADDRESSES]; /* "*" and "::*" mean any; a leading '-', optional */
    size_t bind_count;
    char *file_path; /* absolute; NULL if no file was given */
    struct process_config process;
    _Atomic int64_t port;
    _Atomic int64_t http_port; /* 0 for none */
    _Atomic int64_t tcp_backlog;
    _Atomic int64_t databases;
    _Atomic int64_t io_threads;
    _Atomic int64_t txn_workers;

    /* CONFIG SET may change these at any moment. */
    _Atomic int64_t txn_policy; /* an stm_policy */
    _Atomic int64_t txn_inline_commands;
    _Atomic int64_t txn_reserve_after;
    struct scripting_config scripting;
    _Atomic int64_t maxclients;
    _Atomic int64_t proto_max_bulk_bytes;
    _Atomic int64_t query_buffer_limit_bytes;
    _Atomic int64_t notify_events; /* event_classes */
    _Atomic int64_t list_max_listpack_size;
    _Atomic int64_t hash_max_listpack_entries;
    _Atomic int64_t hash_max_listpack_value;
    _Atomic int64_t set_max_intset_entries;
    _Atomic int64_t set_max_listpack_entries;
    _Atomic int64_t set_max_listpack_value;
    _Atomic int64_t zset_max_listpack_entries;
    _Atomic int64_t zset_max_listpack_value;
    _Atomic int64_t stream_node_max_entries;
    _Atomic int64_t stream_node_max_bytes;
    _Atomic int64_t hll_sparse_max_bytes;
    struct output_limit normal_output_limit;
    struct output_limit replica_output_limit;
    struct output_limit pubsub_output_limit;

    struct replication_settings replication;
    struct access_config access;
    struct durability_config durability;
    struct interactive_config interactive;
    struct memory_config memory;
    struct observing_config observing;
    struct tls_config tls;
};

/* Settings order nothing else, so any recent value will do. */
static inline int64_t config_value(const _Atomic int64_t *setting) {
    return atomic_load_explicit(setting, memory_order_relaxed);
}

/* A copy of a text setting, for the caller to free. It may hold NULs, and is followed by one. */
struct buffer config_text(const struct buffer *setting);

/* Fills in all of `config`, as `--help` describes, and enters its `dir`. It exits after `--help`
 * and `--version`, and with status 1, saying why on standard error, if a setting is wrong. */
void config_from_command_line(struct config *config, int argc, char **argv);
void config_free(struct config *config);
