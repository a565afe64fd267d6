/* SLOWLOG, LATENCY and CLIENT TRACKING. */
#include <stdlib.h>

#include "server/config/kinds.h"
#include "server/config/topics.h"

enum {
    MOST_PERCENTILES = 64
};

static bool add_percentile(struct slice word, struct buffer *list, struct buffer *why) {
    struct buffer text = {0};
    buffer_printf(&text, "%.*s", (int)word.len, word.data);
    char *end;
    double percent = strtod(text.data, &end);
    bool is_number = word.len > 0 && (size_t)(end - text.data) == word.len;
    buffer_free(&text);
    if (!is_number) {
        buffer_printf(why, "Invalid latency-tracking-info-percentiles parameters");
        return false;
    }
    if (!(percent >= 0 && percent <= 100)) {
        buffer_printf(why, "latency-tracking-info-percentiles parameters should sit between "
                           "[0.0,100.0]");
        return false;
    }
    buffer_printf(list, "%s%.9g", list->len ? " " : "", percent);
    return true;
}

static bool parse_percentiles(const struct setting *setting, struct config *config,
                              const struct slice *words, size_t count, struct buffer *why) {
    if (count > MOST_PERCENTILES) {
        buffer_printf(why, "at most %d percentiles can be shown", MOST_PERCENTILES);
        return false;
    }
    struct buffer list = {0};
    bool is_valid = true;
    for (size_t i = 0; is_valid && i < count && (count > 1 || words[0].len > 0); i++)
        is_valid = add_percentile(words[i], &list, why);
    struct slice text = buffer_slice(&list);
    is_valid = is_valid && kind_text.parse(setting, config, &text, 1, why);
    buffer_free(&list);
    return is_valid;
}

static void show_percentiles(const struct setting *setting, const struct config *config,
                             struct buffer *text) {
    kind_text.show(setting, config, text);
}

static void release_percentiles(const struct setting *setting, struct config *config) {
    kind_text.release(setting, config);
}

static const struct setting_kind kind_percentiles = {parse_percentiles, show_percentiles, true,
                                                     "PERCENT...", release_percentiles};

const struct setting settings_observing[] = {
    {"slowlog-log-slower-than", &kind_integer, "10000", SETTING_LIVE,
     FIELD(observing.slowlog_threshold_us), -1, INT64_MAX,
     .help = "Microseconds that a command must take to enter SLOWLOG; -1 for never."},
    {"slowlog-max-len", &kind_integer, "128", SETTING_LIVE, FIELD(observing.slowlog_most_entries),
     0, INT64_MAX, .help = "Entries that SLOWLOG keeps."},
    {"latency-monitor-threshold", &kind_integer, "0", SETTING_LIVE,
     FIELD(observing.spike_threshold_ms), 0, INT64_MAX,
     .help = "Milliseconds that a command must take for LATENCY to note it; 0 for never."},
    {"latency-tracking", &kind_boolean, "yes", SETTING_LIVE, FIELD(observing.keeps_histograms),
     .help = "Whether to keep a histogram of each command's times."},
    {"latency-tracking-info-percentiles", &kind_percentiles, "50 99 99.9", SETTING_LIVE,
     FIELD(observing.percentiles), .help = "The percentiles that INFO latencystats shows."},
    {"tracking-table-max-keys", &kind_integer, "1000000", SETTING_LIVE,
     FIELD(observing.most_tracked_keys), 0, INT64_MAX,
     .help = "Keys that CLIENT TRACKING remembers; 0 for no limit."},
    {0},
};
