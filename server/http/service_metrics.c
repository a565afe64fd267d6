#include "server/http/service_metrics.h"

#include <stdlib.h>

#include "server/http/exposition.h"

static const char *const sections[] = {"Memory", "Persistence", "Stats", "Replication",
                                       "Transactions"};

/* A metric is left out while INFO lacks its field, or gives it as -1. */
static const struct row {
    const char *field;
    const char *name;
    const char *help;
    const char *word; /* for a field that is no number: the value that makes the metric 1 */
} rows[] = {
    {"txn_running_scripts", "capr_scripts_running", "Scripts that are running on workers."},
    {"txn_worker_threads", "capr_worker_threads",
     "Workers, with those added while scripts hold the rest."},
    {"number_of_cached_scripts", "capr_scripts_cached", "Scripts in the cache."},
    {"used_memory_scripts", "capr_scripts_memory_bytes",
     "Memory of cached scripts and of functions."},

    {"loading", "capr_loading", "1 while the data is being loaded."},
    {"aof_enabled", "capr_log_enabled", "1 if writes are logged."},
    {"aof_last_write_status", "capr_log_failing", "1 while the log cannot be written.", "err"},
    {"aof_current_size", "capr_log_size_bytes", "The size of the log, with its base."},
    {"aof_buffer_length", "capr_log_waiting_bytes",
     "Records that have yet to be written to the log."},
    {"aof_rewrites", "capr_log_compactions_total", "Compactions of the log."},
    {"aof_last_bgrewrite_status", "capr_log_compaction_failing", "1 if the last compaction failed.",
     "err"},
    {"rdb_last_bgsave_status", "capr_save_failing", "1 if the last background save failed.", "err"},
    {"rdb_last_save_time", "capr_last_save_time_seconds",
     "When the data was last saved, in Unix time."},
    {"rdb_changes_since_last_save", "capr_unsaved_changes", "Changes since the last save."},

    {"role", "capr_is_replica", "1 on a replica.", "slave"},
    {"master_link_status", "capr_primary_link_up", "1 while a replica is following its primary.",
     "up"},
    {"master_last_io_seconds_ago", "capr_primary_silence_seconds",
     "Time since a replica heard from its primary."},
    {"master_sync_in_progress", "capr_primary_syncing", "1 while a replica is taking a full copy."},
    {"master_repl_offset", "capr_replication_offset_bytes",
     "This server's place in the replication stream."},
    {"connected_slaves", "capr_replicas", "Replicas connected."},
    {"sync_full", "capr_full_syncs_total", "Full copies that replicas were given."},
    {"sync_partial_err", "capr_refused_partial_syncs_total",
     "Times that a replica could not resume."},
    {"unexpected_error_replies", "capr_replay_errors_total",
     "Commands from a primary that failed here."},
    {0},
};

/* The value, which ends at a '\r', or NULL. Every line of `info` follows a '\n'. */
static const char *find_field(const char *info, const char *field) {
    size_t len = strlen(field);
    for (const char *at = info; (at = strstr(at, field)); at += len) {
        if (at[-1] == '\n' && at[len] == ':')
            return at + len + 1;
    }
    return NULL;
}

static void add_row(struct buffer *text, const struct row *row, const char *info) {
    const char *value = find_field(info, row->field);
    if (value == NULL || *value == '-')
        return;
    exposition_add(text, row->name,
                   row->word ? slice_is((struct slice){value, strcspn(value, "\r")}, row->word)
                             : strtoull(value, NULL, 10),
                   row->help);
}

/* A replica's line ends as in ",state=online,offset=1234,lag=0". */
static void add_worst_lag(struct buffer *text, const char *info) {
    static const char online[] = ",state=online,offset=";
    const char *own_offset = find_field(info, "master_repl_offset");
    if (own_offset == NULL)
        return;
    int64_t end = strtoll(own_offset, NULL, 10);
    int64_t most_bytes = 0;
    int64_t most_s = 0;
    for (char *at = strstr(info, online); at; at = strstr(at, online)) {
        int64_t bytes = end - strtoll(at + strlen(online), &at, 10);
        int64_t seconds = strtoll(at + strspn(at, ",lag="), &at, 10);
        most_bytes = bytes > most_bytes ? bytes : most_bytes;
        most_s = seconds > most_s ? seconds : most_s;
    }
    exposition_add(text, "capr_replica_lag_bytes", (uint64_t)most_bytes,
                   "The most of the stream that an online replica has yet to acknowledge.");
    exposition_add(text, "capr_replica_lag_seconds", (uint64_t)most_s,
                   "The longest time since an online replica's last acknowledgement.");
}

void service_metrics_write(struct buffer *text, const struct server_facts *facts) {
    struct buffer info = {0};
    buffer_printf(&info, "\n");
    for (size_t i = 0; i < sizeof sections / sizeof *sections; i++)
        server_report(facts, sections[i], &info);
    buffer_append(&info, "", 1);
    for (const struct row *row = rows; row->field; row++)
        add_row(text, row, info.data);
    add_worst_lag(text, info.data);
    buffer_free(&info);
}
