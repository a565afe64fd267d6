/* INFO. Fields have Redis's names. One is here only if it is measured, or is true of a server that
 * lacks the feature; monitoring tools cope with a missing field, and not with an invented one. */
#include <inttypes.h>
#include <limits.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/number.h"
#include "server/admin/command_stats.h"
#include "server/admin/counters.h"
#include "server/admin/families.h"
#include "server/commands/argument.h"
#include "server/config/settings.h"
#include "server/exec/error_counts.h"
#include "server/exec/hub.h"
#include "server/exec/tracking/tracking.h"
#include "server/host/clock.h"
#include "server/host/report.h"

enum {
    RUN_ID_BYTES = 20,
    SECONDS_PER_DAY = 24 * 60 * 60,
};

static void add_seconds(struct buffer *text, const char *name, struct timeval time) {
    buffer_printf(text, "%s:%ld.%06ld\r\n", name, (long)time.tv_sec, (long)time.tv_usec);
}

static size_t larger(size_t a, size_t b) {
    return a > b ? a : b;
}

/* ---- Sections ---- */

/* Tells this run from any other, so that a monitor can notice a restart. */
static char run_id[2 * RUN_ID_BYTES + 1];

static void choose_run_id(void) {
    unsigned char bytes[RUN_ID_BYTES];
    if (getrandom(bytes, sizeof bytes, 0) == sizeof bytes)
        number_format_hex(run_id, bytes, sizeof bytes);
}

static void write_server(struct server_facts *facts, struct buffer *text) {
    static pthread_once_t run_id_once = PTHREAD_ONCE_INIT;
    pthread_once(&run_id_once, choose_run_id);
    struct utsname system = {0};
    uname(&system);
    char executable[PATH_MAX];
    ssize_t executable_len = readlink("/proc/self/exe", executable, sizeof executable - 1);
    executable[executable_len > 0 ? executable_len : 0] = '\0';
    uint64_t uptime_s = counters_uptime_s(facts);
    const struct config *config = facts->config;

    report_text(text, "redis_version", REDIS_VERSION);
    report_text(text, "capr_version", CAPR_VERSION);
    report_text(text, "redis_mode", "standalone");
    buffer_printf(text, "os:%s %s %s\r\n", system.sysname, system.release, system.machine);
    report_number(text, "arch_bits", sizeof(void *) * CHAR_BIT);
    report_text(text, "monotonic_clock", "POSIX clock_gettime");
    report_text(text, "multiplexing_api", "epoll");
    report_number(text, "process_id", getpid());
    report_text(text, "run_id", run_id);
    report_number(text, "tcp_port", config_value(&config->port));
    report_number(text, "server_time_usec", clock_unix_us());
    report_number(text, "uptime_in_seconds", uptime_s);
    report_number(text, "uptime_in_days", uptime_s / SECONDS_PER_DAY);
    report_text(text, "executable", executable);
    report_text(text, "config_file", config->file_path ? config->file_path : "");
    report_number(text, "io_threads_active", config_value(&config->io_threads) > 1);
}

struct client_survey {
    size_t paused;
    size_t largest_input; /* a buffer keeps its size until it has been idle for a while */
    size_t largest_output;
};

static struct client_survey survey_clients(struct client_list *clients) {
    struct client_survey survey = {0};
    pthread_mutex_lock(&clients->mutex);
    for (const struct client_card *card = clients->oldest; card; card = card->next) {
        survey.paused += (card->modes & CLIENT_MODE_PAUSED) != 0;
        survey.largest_input = larger(survey.largest_input, card->input_capacity);
        survey.largest_output = larger(survey.largest_output, card->output_capacity);
    }
    pthread_mutex_unlock(&clients->mutex);
    return survey;
}

static void write_clients(struct server_facts *facts, struct buffer *text) {
    struct client_survey survey = survey_clients(&facts->clients);
    report_number(text, "connected_clients", facts->clients.count);
    report_number(text, "maxclients", config_value(&facts->config->maxclients));
    report_number(text, "blocked_clients", facts->hub->waiters.count + survey.paused);
    report_number(text, "tracking_clients", tracking_totals(facts->hub).clients);
    report_number(text, "cluster_connections", 0);
    report_number(text, "client_recent_max_input_buffer", survey.largest_input);
    report_number(text, "client_recent_max_output_buffer", survey.largest_output);
}

static void write_stats(struct server_facts *facts, struct buffer *text) {
    struct counters counters = counters_read(facts);
    const uint64_t *server = counters.server;
    report_number(text, "total_connections_received", server[STAT_CONNECTIONS]);
    report_number(text, "total_commands_processed",
                  server[STAT_COMMANDS] + server[STAT_SCRIPT_CALLS]);
    report_number(text, "total_net_input_bytes", server[STAT_INPUT_BYTES]);
    report_number(text, "total_net_output_bytes", server[STAT_OUTPUT_BYTES]);
    report_number(text, "rejected_connections", server[STAT_CONNECTIONS_REJECTED]);
    report_number(text, "expired_keys", counters.engine[STM_COUNT_KEYS_EXPIRED]);
    report_number(text, "evicted_keys", counters.engine[STM_COUNT_KEYS_EVICTED]);
    report_number(text, "evicted_clients", server[STAT_CLIENTS_EVICTED]);
    report_number(text, "keyspace_hits", server[STAT_KEYSPACE_HITS]);
    report_number(text, "keyspace_misses", server[STAT_KEYSPACE_MISSES]);
    report_number(text, "pubsub_channels", facts->hub->channels.counts[CHANNEL_PLAIN]);
    report_number(text, "pubsub_patterns", facts->hub->channels.counts[CHANNEL_PATTERN]);
    report_number(text, "pubsubshard_channels", facts->hub->channels.counts[CHANNEL_SHARD]);
    struct tracking_totals tracking = tracking_totals(facts->hub);
    report_number(text, "tracking_total_keys", tracking.keys);
    report_number(text, "tracking_total_items", tracking.holdings);
    report_number(text, "tracking_total_prefixes", tracking.prefixes);
    report_number(text, "total_error_replies", error_counts_total());
    report_number(text, "client_query_buffer_limit_disconnections",
                  server[STAT_QUERY_LIMIT_DISCONNECTS]);
    report_number(text, "client_output_buffer_limit_disconnections",
                  server[STAT_OUTPUT_LIMIT_DISCONNECTS]);
}

static void write_cpu(struct server_facts *facts, struct buffer *text) {
    (void)facts;
    struct rusage own = {0};
    struct rusage children = {0};
    getrusage(RUSAGE_SELF, &own);
    getrusage(RUSAGE_CHILDREN, &children);
    add_seconds(text, "used_cpu_sys", own.ru_stime);
    add_seconds(text, "used_cpu_user", own.ru_utime);
    add_seconds(text, "used_cpu_sys_children", children.ru_stime);
    add_seconds(text, "used_cpu_user_children", children.ru_utime);
}

static void write_errors(struct server_facts *facts, struct buffer *text) {
    (void)facts;
    error_counts_report(text);
}

static void write_cluster(struct server_facts *facts, struct buffer *text) {
    (void)facts;
    report_number(text, "cluster_enabled", 0);
}

static void write_transactions(struct server_facts *facts, struct buffer *text) {
    struct counters counters = counters_read(facts);
    const uint64_t *engine = counters.engine;
    report_text(text, "txn_policy",
                settings_policy_names[config_value(&facts->config->txn_policy)]);
    report_number(text, "txn_commits", counters.server[STAT_BLOCKS_COMMITTED]);
    report_number(text, "txn_worker_commits", engine[STM_COUNT_COMMITS]);
    report_number(text, "txn_watch_failures", counters.server[STAT_BLOCKS_WATCH_FAILED]);
    report_number(text, "txn_interactive_commits", counters.server[STAT_INTERACTIVE_COMMITS]);
    report_number(text, "txn_interactive_conflicts", counters.server[STAT_INTERACTIVE_CONFLICTS]);
    report_number(text, "txn_interactive_timeouts", counters.server[STAT_INTERACTIVE_TIMEOUTS]);
    report_number(text, "txn_leases_lapsed", counters.server[STAT_LEASES_LAPSED]);
    report_number(text, "txn_rollbacks", counters.rollbacks);
    for (enum stm_reason reason = 0; reason < STM_REASONS; reason++)
        buffer_printf(text, "txn_rollbacks_%s:%" PRIu64 "\r\n", stm_reason_name(reason),
                      engine[STM_COUNT_ROLLBACKS + reason]);
    report_number(text, "txn_repairs", engine[STM_COUNT_REPAIRS]);
    report_number(text, "txn_commands_kept", engine[STM_COUNT_STEPS_KEPT]);
    report_number(text, "txn_commands_redone", engine[STM_COUNT_STEPS_UNDONE]);
    report_number(text, "txn_reservations", engine[STM_COUNT_RESERVATIONS]);
    report_number(text, "txn_waits", engine[STM_COUNT_WAITS]);
    report_number(text, "txn_snapshots", engine[STM_COUNT_SNAPSHOTS]);
    report_number(text, "txn_old_versions", counters.old_versions);
}

static void write_keyspace(struct server_facts *facts, struct buffer *text) {
    for (uint32_t db = 0; db < stm_map_databases(facts->map); db++) {
        struct stm_census census = stm_map_census(facts->map, db);
        if (census.keys > 0)
            buffer_printf(text, "db%" PRIu32 ":keys=%zu,expires=%zu,avg_ttl=%" PRId64 "\r\n", db,
                          census.keys, census.keys_with_deadline, census.mean_ttl_ms);
    }
}

static const struct section {
    const char *title;
    void (*write)(struct server_facts *facts, struct buffer *text);
    bool is_long; /* and so not given by default */
} sections[] = {
    {"Server", write_server},
    {"Clients", write_clients},
    {"Memory"},
    {"Persistence"},
    {"Stats", write_stats},
    {"Replication"},
    {"CPU", write_cpu},
    {"Modules"},
    {"Commandstats", command_stats_report_calls, true},
    {"Errorstats", write_errors},
    {"Latencystats", command_stats_report_percentiles, true},
    {"Cluster", write_cluster},
    {"Transactions", write_transactions},
    {"Keyspace", write_keyspace},
    {0},
};

/* ---- The command ---- */

static bool is_requested(const struct call *call, const struct section *section) {
    for (size_t i = 1; i < call_argc(call); i++) {
        if (argument_is(call, i, section->title) ||
            (argument_is(call, i, "default") && !section->is_long) || argument_is(call, i, "all") ||
            argument_is(call, i, "everything"))
            return true;
    }
    return call_argc(call) == 1 && !section->is_long;
}

static void run_info(struct call *call) {
    struct buffer text = {0};
    for (const struct section *section = sections; section->title; section++) {
        if (!is_requested(call, section))
            continue;
        buffer_printf(&text, "%s# %s\r\n", text.len > 0 ? "\r\n" : "", section->title);
        if (section->write)
            section->write(server_facts_of(call), &text);
        server_report(server_facts_of(call), section->title, &text);
    }
    resp_verbatim(call->out, buffer_slice(&text));
    buffer_free(&text);
}

const struct command info_family[] = {
    {"info", run_info, -1, ROUTE_LOOP, CMD_ANY_STATE, ACL_DANGEROUS, .group = "server",
     .since = "1.0.0", .syntax = "[section...]",
     .summary = "Reports the server's state and counters."},
    {0},
};
