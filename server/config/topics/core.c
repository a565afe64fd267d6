/* Ports, threads, transactions and the sizes of requests. */
#include "server/config/kinds.h"
#include "server/config/topics.h"
#include "stm/stm.h"

enum {
    MIN_BUFFER_LIMIT_BYTES = 1 << 20
};

const char *const settings_policy_names[] = {
    [STM_ABORT] = "abort", [STM_PARTIAL] = "partial", [STM_ADAPTIVE] = "adaptive", NULL};

const struct setting settings_core[] = {
    {"port", &kind_integer, "6379", SETTING_FIXED, FIELD(port), 0, UINT16_MAX,
     .help = "The TCP port to listen on; 0 for none."},
    {"http-port", &kind_integer, "0", SETTING_FIXED, FIELD(http_port), 0, UINT16_MAX,
     .help = "The port of the live page, /metrics and /healthz; 0 for none."},
    {"bind", &kind_addresses, "127.0.0.1 -::1", SETTING_FIXED,
     .help = "Addresses to listen on: * and ::* mean all; one with a leading - may be missing. "
             "With a configuration file, the default is * -::*."},
    {"tcp-backlog", &kind_integer, "511", SETTING_FIXED, FIELD(tcp_backlog), 0, INT32_MAX,
     .help = "Connections that may wait to be accepted."},
    {"databases", &kind_integer, "16", SETTING_FIXED, FIELD(databases), 1, STM_MAX_DATABASES,
     .help = "Databases that SELECT chooses among."},
    {"dir", &kind_directory, ".", SETTING_PROTECTED, .help = "The working directory."},
    {"io-threads", &kind_integer, NULL, SETTING_FIXED, FIELD(io_threads), 1, CONFIG_MAX_THREADS,
     .help = "Threads that serve connections and run short commands."},
    {"txn-workers", &kind_integer, NULL, SETTING_FIXED, FIELD(txn_workers), 1, CONFIG_MAX_THREADS,
     .help = "Threads that run long transactions."},
    {"txn-policy", &kind_choice, "adaptive", SETTING_LIVE, FIELD(txn_policy),
     .choices = settings_policy_names,
     .help = "What a conflict undoes: abort, partial or adaptive."},
    {"txn-inline-commands", &kind_integer, "64", SETTING_LIVE, FIELD(txn_inline_commands), 0,
     INT32_MAX, .help = "The longest MULTI block that runs without a worker; 0 for none."},
    {"txn-reserve-after", &kind_integer, "4", SETTING_LIVE, FIELD(txn_reserve_after), 0, INT32_MAX,
     .help = "Rollbacks after which a transaction reserves the keys that it reads; 0 for never."},
    {"maxclients", &kind_integer, "10000", SETTING_LIVE, FIELD(maxclients), 1, UINT32_MAX,
     .help = "Connections that may be open at once."},
    {"proto-max-bulk-len", &kind_bytes, "512mb", SETTING_LIVE, FIELD(proto_max_bulk_bytes),
     MIN_BUFFER_LIMIT_BYTES, STM_MAX_BYTES,
     .help = "The longest argument, and the longest string."},
    {"client-query-buffer-limit", &kind_bytes, "1gb", SETTING_LIVE, FIELD(query_buffer_limit_bytes),
     MIN_BUFFER_LIMIT_BYTES, INT64_MAX,
     .help = "Input that may wait to be run before its client is disconnected."},
    {"client-output-buffer-limit", &kind_output_limits,
     "normal 0 0 0 replica 256mb 64mb 60 pubsub 32mb 8mb 60", SETTING_LIVE,
     .help =
         "Unsent replies that disconnect a client: HARD at once, SOFT after SECONDS; 0 is off."},
    {"notify-keyspace-events", &kind_event_classes, "", SETTING_LIVE, FIELD(notify_events),
     .help = "The keyspace events to publish, in Redis's letters."},
    {0},
};
