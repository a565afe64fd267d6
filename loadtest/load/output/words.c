#include "loadtest/load/output/words.h"

#include <math.h>
#include <stdio.h>

__attribute__((format(printf, 2, 3))) static void add(struct words *words, const char *format,
                                                      ...) {
    size_t len = strlen(words->text);
    va_list args;
    va_start(args, format);
    vsnprintf(words->text + len, sizeof words->text - len, format, args);
    va_end(args);
}

static void add_counted(struct words *words, uint64_t count, const char *noun) {
    add(words, "%s%s %s%s", words->text[0] ? ", " : "", words_count((double)count).text, noun,
        count == 1 ? "" : "s");
}

struct words words_count(double value) {
    struct words words = {0}, digits = {0};
    if (value < 100) {
        add(&words, "%.3g", value);
        return words;
    }
    add(&digits, "%.0f", value);
    for (size_t i = 0, len = strlen(digits.text); i < len; i++)
        add(&words, "%s%c", i > 0 && (len - i) % 3 == 0 ? "," : "", digits.text[i]);
    return words;
}

struct words words_duration(double ms) {
    struct words words = {0};
    if (ms < 0.9995)
        add(&words, "%.3g µs", ms * 1000);
    else if (ms < 999.5)
        add(&words, "%.3g ms", ms);
    else
        add(&words, "%s s", words_count(ms / 1000).text);
    return words;
}

struct words words_ratio(double ratio) {
    struct words words = {0};
    if (isnan(ratio))
        add(&words, "-");
    else
        add(&words, "%.*f×", ratio < 0.1 ? 4 : 2, ratio);
    return words;
}

struct words words_settings(const struct stream *stream) {
    const struct settings *settings = &stream->settings;
    struct settings defaults = settings_parse(stream->workload->defaults);
    struct words words = {0};
    add_counted(&words, settings->clients, "client");
    if (settings->threads > 1)
        add_counted(&words, settings->threads, "thread");
    if (settings->pipeline > 1)
        add(&words, ", pipeline %s", words_count((double)settings->pipeline).text);
    if (settings->rate > 0)
        add(&words, ", %s a second", words_count(settings->rate).text);
    if (settings->keys > 0 && (stream->commands[0].slot_count > 0 || defaults.keys > 0))
        add_counted(&words, settings->keys, settings->zipf > 0 ? "Zipfian key" : "key");
    if (settings_has(settings, SETTING_SIZE))
        add(&words, ", %s-byte values", words_count((double)settings->value_bytes).text);
    if (settings->length > 0)
        add(&words, ", blocks of %s", words_count((double)settings->length).text);
    if (settings->read_percent > 0)
        add(&words, ", %g%% reads", settings->read_percent);
    if (settings_has(&defaults, SETTING_CONFLICT_AT))
        add(&words, ", conflict at %g%%", settings->conflict_percent);
    return words;
}

struct words words_transactions(const struct transactions *transactions) {
    struct words words = {0};
    add_counted(&words, (uint64_t)transactions->commits, "commit");
    add_counted(&words, (uint64_t)transactions->rollbacks, "rollback");
    double kept = transactions_kept_percent(transactions);
    if (!isnan(kept))
        add(&words, ", %.1f%% of their work kept (%s commands kept, %s redone)", kept,
            words_count((double)transactions->commands_kept).text,
            words_count((double)transactions->commands_redone).text);
    return words;
}
