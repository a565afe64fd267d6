#include "server/durability/schedule.h"

#include <errno.h>

#include "server/host/clock.h"
#include "server/script/libraries.h"

enum {
    FIRST_RETRY_MS = 50,
    LONGEST_RETRY_MS = 2000,
    /* Each compaction that fails has filled the disk for a moment, and leaves one more file. */
    LONGEST_COMPACTION_RETRY_MS = 10 * 60 * 1000,
    /* An automatic compaction takes about one part in so many of the time. */
    COMPACTION_SHARE = 20,
    LONGEST_COMPACTION_REST_MS = 30 * 1000,
};

struct schedule schedule_make(const struct server_facts *facts, const struct store *store) {
    return (struct schedule){facts,
                             &facts->config->durability,
                             store,
                             .saves.last_ms = -1,
                             .saved_at_s = clock_unix_ms() / 1000,
                             .rewrites.last_ms = -1};
}

static struct data_version present_version(const struct schedule *schedule) {
    return (struct data_version){stm_map_counter(schedule->facts->map, STM_COUNT_CHANGES),
                                 libraries_digest(), schedule->facts->hub->flushes};
}

/* ---- What is due ---- */

uint64_t schedule_unsaved_changes(const struct schedule *schedule) {
    struct data_version now = present_version(schedule);
    return now.changes - schedule->saved.changes + (now.functions != schedule->saved.functions);
}

bool schedule_refuses_writes(const struct schedule *schedule) {
    return schedule->background_save_has_failed && schedule->settings->save_rule_count != 0 &&
           schedule->settings->stops_writes_on_error;
}

/* With no log, only a snapshot keeps what FLUSHALL has removed from coming back. */
bool schedule_wants_save(const struct schedule *schedule) {
    const struct durability_config *settings = schedule->settings;
    if (clock_steady_ms() < schedule->saves.rests_until_ms)
        return false;
    if (settings->save_rule_count != 0 && !durability_config_logs(settings) &&
        schedule->facts->hub->flushes != schedule->saved.flushes)
        return true;
    int64_t seconds = clock_unix_ms() / 1000 - schedule->saved_at_s;
    for (int64_t i = 0; i < settings->save_rule_count; i++) {
        const struct save_rule *rule = &settings->save_rules[i];
        if (seconds > rule->seconds &&
            schedule_unsaved_changes(schedule) >= (uint64_t)rule->changes)
            return true;
    }
    return schedule_refuses_writes(schedule);
}

bool schedule_wants_compaction(const struct schedule *schedule) {
    const struct store *store = schedule->store;
    struct logger_status log = logger_status(store->logger);
    double bytes = (double)store_log_bytes(store);
    double percentage = (double)schedule->settings->rewrite_percentage;
    return clock_steady_ms() >= schedule->compacts_after_ms && log.is_established &&
           log.error == 0 && percentage != 0 &&
           bytes > (double)schedule->settings->rewrite_min_bytes &&
           bytes >= (double)store->base_bytes * (1 + percentage / 100) &&
           bytes > (double)(store->base_bytes + LOG_FILE_HEADER_BYTES);
}

bool schedule_allows_new_log(const struct schedule *schedule) {
    return clock_steady_ms() >= schedule->rewrites.rests_until_ms;
}

/* ---- What has happened ---- */

void schedule_note_load(struct schedule *schedule) {
    schedule->saved = present_version(schedule);
}

struct chore_attempt schedule_begin_save(struct schedule *schedule) {
    schedule->saves.count++;
    return (struct chore_attempt){clock_steady_ms(), present_version(schedule)};
}

struct chore_attempt schedule_begin_rewrite(struct schedule *schedule) {
    schedule->rewrites.count++;
    return (struct chore_attempt){clock_steady_ms()};
}

static int64_t retry_ms(const struct chore_history *history, int64_t about_most_ms) {
    int64_t ms = FIRST_RETRY_MS;
    for (uint64_t i = 1; i < history->failures_in_a_row && ms < about_most_ms; i++)
        ms *= 2;
    return ms + history->last_ms;
}

static bool note_outcome(struct chore_history *history, struct chore_attempt attempt, int error) {
    bool is_news = error != 0 && error != history->last_error;
    history->last_error = error;
    history->last_ms = clock_steady_ms() - attempt.started_ms;
    history->failures_in_a_row = error ? history->failures_in_a_row + 1 : 0;
    history->rests_until_ms = error ? clock_steady_ms() + retry_ms(history, LONGEST_RETRY_MS) : 0;
    return is_news;
}

bool schedule_end_save(struct schedule *schedule, struct chore_attempt attempt, int error,
                       bool was_in_background) {
    if (error == ECANCELED)
        return false;
    if (error == 0) {
        schedule->saved = attempt.version;
        schedule->saved_at_s = clock_unix_ms() / 1000;
    }
    if (error == 0 || was_in_background)
        schedule->background_save_has_failed = error != 0;
    return note_outcome(&schedule->saves, attempt, error);
}

bool schedule_end_rewrite(struct schedule *schedule, struct chore_attempt attempt, int error) {
    if (error == ECANCELED)
        return false;
    bool is_news = note_outcome(&schedule->rewrites, attempt, error);
    int64_t rest_ms = schedule->rewrites.last_ms * COMPACTION_SHARE;
    if (error)
        rest_ms = retry_ms(&schedule->rewrites, LONGEST_COMPACTION_RETRY_MS);
    else if (rest_ms > LONGEST_COMPACTION_REST_MS)
        rest_ms = LONGEST_COMPACTION_REST_MS;
    schedule->compacts_after_ms = clock_steady_ms() + rest_ms;
    return is_news;
}
