/* The log, snapshots and shutting down. */
#include <inttypes.h>
#include <limits.h>

#include "base/number.h"
#include "server/config/kinds.h"
#include "server/config/topics.h"

/* ---- appendonly ---- */

static bool parse_appendonly(const struct setting *setting, struct config *config,
                             const struct slice *words, size_t count, struct buffer *why) {
    if (!slice_is(words[0], "auto"))
        return kind_boolean.parse(setting, config, words, count, why);
    config->durability.appendonly = APPENDONLY_AUTO;
    return true;
}

static void show_appendonly(const struct setting *setting, const struct config *config,
                            struct buffer *text) {
    (void)setting;
    buffer_printf(text, "%s", durability_config_logs(&config->durability) ? "yes" : "no");
}

static const struct setting_kind kind_appendonly = {parse_appendonly, show_appendonly, false,
                                                    "yes|no|auto"};

/* ---- save ---- */

static bool put_save_rules(struct durability_config *config, size_t kept, const struct slice *words,
                           size_t count, struct buffer *why) {
    if (count == 1 && words[0].len == 0) {
        config->save_rule_count = 0;
        return true;
    }
    if (count % 2 != 0)
        return kind_refuse(why, "Invalid save parameters");
    if (kept + count / 2 > CONFIG_MAX_SAVE_RULES) {
        buffer_printf(why, "there may be at most %d save rules", CONFIG_MAX_SAVE_RULES);
        return false;
    }
    for (size_t i = 0; i < count; i += 2) {
        int64_t seconds, changes;
        if (!number_parse(words[i], &seconds) || !number_parse(words[i + 1], &changes) ||
            seconds < 1 || changes < 0)
            return kind_refuse(why, "Invalid save parameters");
        config->save_rules[kept].seconds = seconds;
        config->save_rules[kept++].changes = changes;
    }
    config->save_rule_count = (int64_t)kept;
    return true;
}

static bool parse_save(const struct setting *setting, struct config *config,
                       const struct slice *words, size_t count, struct buffer *why) {
    (void)setting;
    return put_save_rules(&config->durability, 0, words, count, why);
}

static bool add_save(const struct setting *setting, struct config *config,
                     const struct slice *words, size_t count, struct buffer *why) {
    (void)setting;
    return put_save_rules(&config->durability, (size_t)config->durability.save_rule_count, words,
                          count, why);
}

static void show_save(const struct setting *setting, const struct config *config,
                      struct buffer *text) {
    (void)setting;
    for (int64_t i = 0; i < config->durability.save_rule_count; i++) {
        const struct save_rule *rule = &config->durability.save_rules[i];
        buffer_printf(text, "%s%" PRId64 " %" PRId64, i ? " " : "", config_value(&rule->seconds),
                      config_value(&rule->changes));
    }
}

static const struct setting_kind kind_save = {
    parse_save, show_save, true, "[SECONDS CHANGES]...", .add = add_save, .words_per_line = 2};

/* ---- The name of a file in `dir` ---- */

static bool parse_name(const struct setting *setting, struct config *config,
                       const struct slice *words, size_t count, struct buffer *why) {
    struct slice name = words[0];
    if (name.len == 0 || name.len > NAME_MAX) {
        buffer_printf(why, "%s must have between 1 and %d bytes", setting->name, NAME_MAX);
        return false;
    }
    if (memchr(name.data, '/', name.len) || memchr(name.data, '\\', name.len)) {
        buffer_printf(why, "%s can't be a path, just a filename", setting->name);
        return false;
    }
    return kind_path.parse(setting, config, words, count, why);
}

static void show_name(const struct setting *setting, const struct config *config,
                      struct buffer *text) {
    kind_path.show(setting, config, text);
}

static void release_name(const struct setting *setting, struct config *config) {
    kind_path.release(setting, config);
}

static const struct setting_kind kind_name = {parse_name, show_name, false, "NAME", release_name};

/* ---- shutdown-on-sigint and shutdown-on-sigterm ---- */

static const char *const option_names[] = {"save", "nosave", "now", "force", NULL};

enum shutdown_option shutdown_option_named(struct slice word) {
    for (size_t bit = 0; option_names[bit]; bit++) {
        if (slice_is(word, option_names[bit]))
            return 1 << bit;
    }
    return 0;
}

static bool parse_options(const struct setting *setting, struct config *config,
                          const struct slice *words, size_t count, struct buffer *why) {
    int64_t options = 0;
    for (size_t i = 0; i < count; i++) {
        if (shutdown_option_named(words[i]) == 0 && !slice_is(words[i], "default"))
            return kind_refuse(why,
                               "argument(s) must be one of the following: default, save, nosave, "
                               "now, force");
        options |= shutdown_option_named(words[i]);
    }
    if ((options & SHUTDOWN_SAVE) && (options & SHUTDOWN_NOSAVE))
        return kind_refuse(why, "shutdown options SAVE and NOSAVE can't be used simultaneously");
    *(_Atomic int64_t *)((char *)config + setting->offset) = options;
    return true;
}

static void show_options(const struct setting *setting, const struct config *config,
                         struct buffer *text) {
    int64_t options = *(const _Atomic int64_t *)((const char *)config + setting->offset);
    if (options == 0)
        buffer_printf(text, "default");
    for (size_t bit = 0; option_names[bit]; bit++) {
        if (options >> bit & 1)
            buffer_printf(text, "%s%s", options & ((1 << bit) - 1) ? " " : "", option_names[bit]);
    }
}

static const struct setting_kind kind_options = {parse_options, show_options, true, "OPTION..."};

/* ---- The table ---- */

static const char *const policies[] = {[APPENDFSYNC_EVERYSEC] = "everysec",
                                       [APPENDFSYNC_ALWAYS] = "always",
                                       [APPENDFSYNC_NO] = "no",
                                       NULL};

static const char *const allowances[] = {
    [ALLOW_NOBODY] = "no", [ALLOW_ANYBODY] = "yes", [ALLOW_LOCAL] = "local", NULL};

/* What `appendonly` shows depends on `save`, so CONFIG REWRITE must come to that first. */
const struct setting settings_durability[] = {
    {"save", &kind_save, "3600 1 300 100 60 10000", SETTING_LIVE,
     .help = "A snapshot is saved after so many seconds, if there are so many changes."},
    {"appendonly", &kind_appendonly, "auto", SETTING_LIVE, FIELD(durability.appendonly),
     .help = "Whether every write is logged. auto: yes, unless the server starts with save \"\"."},
    {"appendfsync", &kind_choice, "everysec", SETTING_LIVE, FIELD(durability.appendfsync),
     .choices = policies, .help = "When the log is synced: always, everysec or no."},
    {"auto-aof-rewrite-percentage", &kind_integer, "100", SETTING_LIVE,
     FIELD(durability.rewrite_percentage), 0, INT32_MAX,
     .help = "How much the log may grow before it is compacted; 0 for never."},
    {"auto-aof-rewrite-min-size", &kind_bytes, "64mb", SETTING_LIVE,
     FIELD(durability.rewrite_min_bytes), 0, INT64_MAX,
     .help = "The smallest log that is compacted without being asked."},
    {"aof-load-truncated", &kind_boolean, "yes", SETTING_LIVE, FIELD(durability.loads_truncated),
     .help = "Whether a torn last record is dropped, or stops the start."},
    {"appendfilename", &kind_name, "appendonly.aof", SETTING_FIXED,
     FIELD(durability.appendfilename), .help = "Redis's append-only file, to be imported."},
    {"appenddirname", &kind_name, "appendonlydir", SETTING_FIXED, FIELD(durability.appenddirname),
     .help = "Redis's folder of append-only files, to be imported."},
    {"dbfilename", &kind_name, "dump.rdb", SETTING_PROTECTED, FIELD(durability.dbfilename),
     .help = "The snapshot's file."},
    {"rdbcompression", &kind_boolean, "yes", SETTING_LIVE, FIELD(durability.compresses),
     .help = "Whether long strings are compressed in snapshots."},
    {"rdbchecksum", &kind_boolean, "yes", SETTING_FIXED, FIELD(durability.has_checksum),
     .help = "Whether dbfilename is written with a checksum."},
    {"stop-writes-on-bgsave-error", &kind_boolean, "yes", SETTING_LIVE,
     FIELD(durability.stops_writes_on_error),
     .help = "Whether writes are refused while there are save rules and saving fails."},
    {"shutdown-timeout", &kind_integer, "10", SETTING_LIVE, FIELD(durability.shutdown_timeout_s), 0,
     INT32_MAX, .help = "How many seconds a shutdown waits for replicas that are behind."},
    {"shutdown-on-sigint", &kind_options, "default", SETTING_LIVE, FIELD(durability.on_sigint),
     .help = "SHUTDOWN's options for SIGINT: default, save, nosave, now, force."},
    {"shutdown-on-sigterm", &kind_options, "default", SETTING_LIVE, FIELD(durability.on_sigterm),
     .help = "The same, for SIGTERM."},
    {"enable-debug-command", &kind_choice, "no", SETTING_FIXED, FIELD(durability.allows_debug),
     .choices = allowances, .help = "Who may use DEBUG: no, yes or local."},
    {"enable-protected-configs", &kind_choice, "no", SETTING_FIXED,
     FIELD(durability.allows_protected), .choices = allowances,
     .help = "Who may change dir and dbfilename with CONFIG SET: no, yes or local."},
    {0},
};
