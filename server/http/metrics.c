#include "server/http/metrics.h"

#include <inttypes.h>
#include <sys/resource.h>

#include "server/admin/command_stats.h"
#include "server/admin/counters.h"
#include "server/config/settings.h"
#include "server/exec/conflicts.h"
#include "server/host/memory.h"
#include "server/http/exposition.h"
#include "server/http/service_metrics.h"

enum {
    FIRST_LATENCY_BOUND_US = 8
};

struct counter_row {
    int index;
    const char *name;
    const char *help;
};

static const struct counter_row server_rows[] = {
    {STAT_COMMANDS, "capr_commands_total", "Commands run, apart from those that scripts called."},
    {STAT_SCRIPT_CALLS, "capr_script_commands_total", "Commands that scripts called."},
    {STAT_KEYSPACE_HITS, "capr_keyspace_hits_total", "Reads that found their key."},
    {STAT_KEYSPACE_MISSES, "capr_keyspace_misses_total", "Reads that did not find their key."},
    {STAT_CONNECTIONS, "capr_connections_total", "Connections accepted."},
    {STAT_CONNECTIONS_REJECTED, "capr_connections_rejected_total",
     "Connections refused because of maxclients."},
    {STAT_INPUT_BYTES, "capr_net_input_bytes_total", "Bytes received from clients."},
    {STAT_OUTPUT_BYTES, "capr_net_output_bytes_total", "Bytes sent to clients."},
    {STAT_QUERY_LIMIT_DISCONNECTS, "capr_query_limit_disconnections_total",
     "Clients cut off by client-query-buffer-limit."},
    {STAT_OUTPUT_LIMIT_DISCONNECTS, "capr_output_limit_disconnections_total",
     "Clients cut off by client-output-buffer-limit."},
    {STAT_BLOCKS_COMMITTED, "capr_txn_commits_total",
     "MULTI blocks and scripts committed, with or without a worker."},
    {STAT_BLOCKS_WATCH_FAILED, "capr_txn_watch_failures_total",
     "EXECs that failed because a watched key had changed."},
    {STAT_INTERACTIVE_COMMITS, "capr_txn_interactive_commits_total",
     "Interactive transactions committed."},
    {STAT_INTERACTIVE_CONFLICTS, "capr_txn_interactive_conflicts_total",
     "Conflicts that their clients were told of."},
    {STAT_INTERACTIVE_TIMEOUTS, "capr_txn_interactive_timeouts_total",
     "Interactive transactions undone by txn-idle-timeout."},
    {STAT_LEASES_LAPSED, "capr_txn_leases_lapsed_total", "Times that one lost its reservations."},
    {0},
};

static const struct counter_row engine_rows[] = {
    {STM_COUNT_COMMITS, "capr_txn_worker_commits_total", "Transactions committed on workers."},
    {STM_COUNT_REPAIRS, "capr_txn_repairs_total",
     "Rollbacks that ran some commands again and left later ones standing."},
    {STM_COUNT_STEPS_KEPT, "capr_txn_commands_kept_total",
     "Commands already run that a rollback left standing."},
    {STM_COUNT_STEPS_UNDONE, "capr_txn_commands_redone_total", "Commands undone and run again."},
    {STM_COUNT_RESERVATIONS, "capr_txn_reservations_total",
     "Transactions that reserved their keys so as not to starve."},
    {STM_COUNT_WAITS, "capr_txn_waits_total",
     "Times that work was put off because a worker held or had reserved its keys."},
    {STM_COUNT_SNAPSHOTS, "capr_txn_snapshots_total", "Snapshots opened for reading."},
    {STM_COUNT_KEYS_EXPIRED, "capr_keys_expired_total", "Keys removed because they expired."},
    {0},
};

static void add_counters(struct buffer *text, const struct counter_row *rows,
                         const uint64_t *values) {
    for (const struct counter_row *row = rows; row->name; row++)
        exposition_add(text, row->name, values[row->index], row->help);
}

static void add_rollbacks(struct buffer *text, const struct counters *counters,
                          const struct conflicts *conflicts) {
    const char *name = "capr_txn_rollbacks_total";
    exposition_describe(text, name, "counter", "Rollbacks, by what spoiled the transaction.");
    for (enum stm_reason reason = 0; reason < STM_REASONS; reason++)
        buffer_printf(text, "%s{reason=\"%s\"} %" PRIu64 "\n", name, stm_reason_name(reason),
                      counters->engine[STM_COUNT_ROLLBACKS + reason]);

    uint64_t counts[CONFLICT_POSITIONS];
    conflicts_by_position(conflicts, counts);
    name = "capr_txn_rollbacks_by_position_total";
    exposition_describe(text, name, "counter",
                        "Rollbacks, by how far into the transaction they landed.");
    for (int i = 0; i < CONFLICT_POSITIONS; i++)
        buffer_printf(text, "%s{from_percent=\"%d\"} %" PRIu64 "\n", name,
                      100 * i / CONFLICT_POSITIONS, counts[i]);
}

/* Every bucket is a series to store, so only the bounds that are powers of two are exported. */
static void add_latency(struct buffer *text, const char *name, const struct latency_counts *latency,
                        const char *help) {
    exposition_describe(text, name, "histogram", help);
    uint64_t count = 0;
    for (unsigned bucket = 0; bucket < LATENCY_BUCKETS - 1; bucket++) {
        uint64_t bound_us = latency_bound_us(bucket);
        count += latency->counts[bucket];
        if (bound_us >= FIRST_LATENCY_BOUND_US && __builtin_popcountll(bound_us) == 1)
            buffer_printf(text, "%s_bucket{le=\"%.6f\"} %" PRIu64 "\n", name,
                          (double)bound_us / 1e6, count);
    }
    count += latency->counts[LATENCY_BUCKETS - 1];
    buffer_printf(text, "%s_bucket{le=\"+Inf\"} %" PRIu64 "\n", name, count);
    buffer_printf(text, "%s_sum %.6f\n", name, (double)latency->total_us / 1e6);
    buffer_printf(text, "%s_count %" PRIu64 "\n", name, count);
}

static void add_keys(struct buffer *text, const struct stm_map *map) {
    exposition_describe(text, "capr_keys", "gauge",
                        "Keys in database 0, and in each other that has any.");
    for (uint32_t db = 0; db < stm_map_databases(map); db++) {
        size_t keys = stm_map_census(map, db).keys;
        if (keys > 0 || db == 0)
            buffer_printf(text, "capr_keys{db=\"%" PRIu32 "\"} %zu\n", db, keys);
    }
}

static void add_scripts(struct buffer *text, const struct server_facts *facts) {
    struct command_totals totals = command_stats_sum(facts, CMD_SCRIPT);
    exposition_add(text, "capr_scripts_total", totals.calls,
                   "Requests to run a script or a function.");
    exposition_add(text, "capr_script_errors_total", totals.failed,
                   "Those that were answered with an error.");
}

static double seconds_of(struct timeval time) {
    return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

static void add_process(struct buffer *text, const struct server_facts *facts) {
    struct memory_usage memory = memory_measure();
    exposition_add(text, "capr_memory_allocated_bytes", memory.allocated_bytes,
                   "Memory allocated and not yet freed.");
    exposition_add(text, "process_resident_memory_bytes", memory.resident_bytes,
                   "The resident set.");
    exposition_add(text, "process_start_time_seconds", facts->started_ms / 1000,
                   "When the server started, in Unix time.");

    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    exposition_describe(text, "process_cpu_seconds_total", "counter",
                        "CPU time used, user and system.");
    buffer_printf(text, "process_cpu_seconds_total %.6f\n",
                  seconds_of(usage.ru_utime) + seconds_of(usage.ru_stime));
}

void metrics_write(struct buffer *text, const struct server_facts *facts) {
    exposition_describe(text, "capr_info", "gauge",
                        "Always 1: the labels give the version and txn-policy.");
    buffer_printf(text, "capr_info{version=\"" CAPR_VERSION "\",txn_policy=\"%s\"} 1\n",
                  settings_policy_names[config_value(&facts->config->txn_policy)]);

    struct counters counters = counters_read(facts);
    add_counters(text, server_rows, counters.server);
    add_counters(text, engine_rows, counters.engine);
    add_rollbacks(text, &counters, facts->stats.conflicts);
    add_latency(text, "capr_short_command_duration_seconds", &counters.latency[LATENCY_SHORT],
                "From reading a command that needs no worker to sending its reply.");
    add_latency(text, "capr_worker_txn_duration_seconds", &counters.latency[LATENCY_WORKER],
                "From reading the request that starts a worker's transaction to having its reply.");
    exposition_add(text, "capr_txn_old_versions", counters.old_versions,
                   "Replaced values held for snapshots.");
    exposition_add(text, "capr_clients", facts->clients.count, "Clients connected.");
    add_keys(text, facts->map);
    add_scripts(text, facts);
    service_metrics_write(text, facts);
    add_process(text, facts);
}
