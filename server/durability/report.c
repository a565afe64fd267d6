/* INFO persistence. */
#include "server/host/report.h"

#include <inttypes.h>

#include "server/commands/conditions.h"
#include "server/durability/service.h"
#include "server/host/clock.h"

static void report_seconds(struct buffer *text, const char *name, int64_t ms) {
    buffer_printf(text, "%s:%" PRId64 "\r\n", name, ms < 0 ? -1 : ms / 1000);
}

static void report_status(struct buffer *text, const char *name, bool has_failed) {
    report_text(text, name, has_failed ? "err" : "ok");
}

static void report_share(struct buffer *text, const char *name, uint64_t part, uint64_t whole) {
    buffer_printf(text, "%s:%.2f\r\n", name,
                  part >= whole ? (whole ? 100 : 0) : 100 * (double)part / (double)whole);
}

static void report_loading(const struct load_progress *progress, struct buffer *text) {
    uint64_t total = progress->total_bytes;
    uint64_t loaded = progress->loaded_bytes;
    double elapsed_s = (double)(clock_unix_ms() - progress->started_ms) / 1000;
    double left_s = loaded && loaded < total && elapsed_s > 0
                        ? elapsed_s * (double)(total - loaded) / (double)loaded
                        : 1;
    report_seconds(text, "loading_start_time", progress->started_ms);
    report_number(text, "loading_total_bytes", total);
    report_number(text, "loading_loaded_bytes", loaded);
    report_share(text, "loading_loaded_perc", loaded, total);
    report_number(text, "loading_eta_seconds", (uint64_t)left_s);
}

static void report_snapshots(const struct durability *durability,
                             const struct keeper_figures *figures, struct buffer *text) {
    bool is_writing = figures->saves.current_ms >= 0 || figures->rewrites.current_ms >= 0;
    uint64_t written = is_writing ? durability->store.keys_written : 0;
    uint64_t total = is_writing ? durability->store.keys_to_write : 0;
    report_share(text, "current_fork_perc", written, total);
    report_number(text, "current_save_keys_processed", written);
    report_number(text, "current_save_keys_total", total);
    report_number(text, "rdb_changes_since_last_save", figures->unsaved_changes);
    report_number(text, "rdb_bgsave_in_progress", figures->saves.is_in_progress);
    report_number(text, "rdb_last_save_time", (uint64_t)figures->saved_at_s);
    report_status(text, "rdb_last_bgsave_status", figures->saves.failures_in_a_row);
    report_seconds(text, "rdb_last_bgsave_time_sec", figures->saves.last_ms);
    report_seconds(text, "rdb_current_bgsave_time_sec", figures->saves.current_ms);
    report_number(text, "rdb_saves", figures->saves.count);
    report_number(text, "rdb_last_load_keys_expired", durability->recovery.progress.expired_keys);
    report_number(text, "rdb_last_load_keys_loaded", durability->recovery.progress.keys);
}

static void report_log(const struct durability *durability, const struct chore_figures *rewrites,
                       struct buffer *text) {
    struct logger_status log = logger_status(durability->store.logger);
    bool is_on = durability_config_logs(&durability->facts->config->durability);
    report_number(text, "aof_enabled", is_on);
    report_number(text, "aof_rewrite_in_progress", rewrites->is_in_progress);
    report_number(text, "aof_rewrite_scheduled", rewrites->is_scheduled);
    report_seconds(text, "aof_last_rewrite_time_sec", rewrites->last_ms);
    report_seconds(text, "aof_current_rewrite_time_sec", rewrites->current_ms);
    report_status(text, "aof_last_bgrewrite_status", rewrites->failures_in_a_row);
    report_number(text, "aof_rewrites", rewrites->count);
    report_number(text, "aof_rewrites_consecutive_failures", rewrites->failures_in_a_row);
    report_status(text, "aof_last_write_status", log.error);
    if (is_on) {
        report_number(text, "aof_current_size", store_log_bytes(&durability->store));
        report_number(text, "aof_base_size", durability->store.base_bytes);
        report_number(text, "aof_pending_rewrite", rewrites->is_scheduled);
        report_number(text, "aof_buffer_length", log.waiting_bytes);
    }
}

void durability_report(void *state, const char *section, struct buffer *text) {
    const struct durability *durability = state;
    if (strcmp(section, "Persistence") != 0)
        return;
    bool is_loading = durability->facts->hub->conditions & CONDITION_LOADING;
    struct keeper_figures figures = keeper_figures(durability->keeper);
    report_number(text, "loading", is_loading);
    report_number(text, "async_loading", 0);
    report_snapshots(durability, &figures, text);
    report_log(durability, &figures.rewrites, text);
    if (is_loading && durability->recovery.is_running)
        report_loading(&durability->recovery.progress, text);
}
