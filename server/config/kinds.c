#include "server/config/kinds.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <unistd.h>

#include "base/mem.h"
#include "base/number.h"
#include "server/config/event_classes.h"

static char *copy_text(struct slice word) {
    struct buffer copy = {0};
    buffer_append(&copy, word.data, word.len);
    buffer_append(&copy, "", 1);
    return copy.data;
}

static bool has_nul(struct slice word) {
    return word.len > 0 && memchr(word.data, '\0', word.len) != NULL;
}

/* ---- Numbers and choices ---- */

static void store_number(const struct setting *setting, struct config *config, int64_t value) {
    *(_Atomic int64_t *)((char *)config + setting->offset) = value;
}

static int64_t load_number(const struct setting *setting, const struct config *config) {
    return config_value((const _Atomic int64_t *)((const char *)config + setting->offset));
}

static bool store_in_range(const struct setting *setting, struct config *config, int64_t value,
                           struct buffer *why) {
    if (value < setting->min || value > setting->max) {
        buffer_printf(why, "argument must be between %" PRId64 " and %" PRId64 " inclusive",
                      setting->min, setting->max);
        return false;
    }
    store_number(setting, config, value);
    return true;
}

static bool read_bytes(struct slice word, int64_t *bytes) {
    static const struct {
        const char *name;
        int64_t bytes;
    } units[] = {
        {"", 1},        {"b", 1},        {"k", 1000},       {"kb", 1 << 10},
        {"m", 1000000}, {"mb", 1 << 20}, {"g", 1000000000}, {"gb", 1 << 30},
    };
    int64_t number = 0;
    size_t digits = 0;
    for (; digits < word.len && isdigit((unsigned char)word.data[digits]); digits++) {
        if (__builtin_mul_overflow(number, 10, &number) ||
            __builtin_add_overflow(number, word.data[digits] - '0', &number))
            return false;
    }
    for (size_t i = 0; digits > 0 && i < sizeof units / sizeof *units; i++) {
        if (slice_is((struct slice){word.data + digits, word.len - digits}, units[i].name))
            return !__builtin_mul_overflow(number, units[i].bytes, bytes);
    }
    return false;
}

static bool parse_integer(const struct setting *setting, struct config *config,
                          const struct slice *words, size_t count, struct buffer *why) {
    (void)count;
    int64_t value;
    if (!number_parse(words[0], &value))
        return kind_refuse(why, "argument couldn't be parsed into an integer");
    return store_in_range(setting, config, value, why);
}

static bool parse_bytes(const struct setting *setting, struct config *config,
                        const struct slice *words, size_t count, struct buffer *why) {
    (void)count;
    int64_t value;
    if (!read_bytes(words[0], &value))
        return kind_refuse(why, "argument must be a memory value");
    return store_in_range(setting, config, value, why);
}

static void show_number(const struct setting *setting, const struct config *config,
                        struct buffer *text) {
    buffer_printf(text, "%" PRId64, load_number(setting, config));
}

static bool parse_choice(const struct setting *setting, struct config *config,
                         const struct slice *words, size_t count, struct buffer *why) {
    (void)count;
    for (int64_t i = 0; setting->choices[i]; i++) {
        if (slice_is(words[0], setting->choices[i])) {
            store_number(setting, config, i);
            return true;
        }
    }
    buffer_printf(why, "argument(s) must be one of the following: ");
    for (size_t i = 0; setting->choices[i]; i++)
        buffer_printf(why, "%s%s", i > 0 ? ", " : "", setting->choices[i]);
    return false;
}

static void show_choice(const struct setting *setting, const struct config *config,
                        struct buffer *text) {
    buffer_printf(text, "%s", setting->choices[load_number(setting, config)]);
}

static bool parse_boolean(const struct setting *setting, struct config *config,
                          const struct slice *words, size_t count, struct buffer *why) {
    (void)count;
    if (!slice_is(words[0], "yes") && !slice_is(words[0], "no"))
        return kind_refuse(why, "argument must be 'yes' or 'no'");
    store_number(setting, config, slice_is(words[0], "yes"));
    return true;
}

static void show_boolean(const struct setting *setting, const struct config *config,
                         struct buffer *text) {
    buffer_printf(text, "%s", load_number(setting, config) ? "yes" : "no");
}

const struct setting_kind kind_boolean = {parse_boolean, show_boolean, false, "yes|no"};
const struct setting_kind kind_integer = {parse_integer, show_number, false, "N"};
const struct setting_kind kind_bytes = {parse_bytes, show_number, false, "BYTES"};
const struct setting_kind kind_choice = {parse_choice, show_choice, false, "NAME"};

/* ---- Text ---- */

static pthread_mutex_t text_mutex = PTHREAD_MUTEX_INITIALIZER;

struct buffer config_text(const struct buffer *setting) {
    pthread_mutex_lock(&text_mutex);
    struct buffer copy = {copy_text(buffer_slice(setting)), setting->len, setting->len + 1};
    pthread_mutex_unlock(&text_mutex);
    return copy;
}

static bool parse_text(const struct setting *setting, struct config *config,
                       const struct slice *words, size_t count, struct buffer *why) {
    (void)count, (void)why;
    struct buffer *value = (struct buffer *)((char *)config + setting->offset);
    pthread_mutex_lock(&text_mutex);
    value->len = 0;
    buffer_append(value, words[0].data, words[0].len);
    pthread_mutex_unlock(&text_mutex);
    return true;
}

static void show_text(const struct setting *setting, const struct config *config,
                      struct buffer *text) {
    struct buffer value =
        config_text((const struct buffer *)((const char *)config + setting->offset));
    buffer_append(text, value.data, value.len);
    buffer_free(&value);
}

static void release_text(const struct setting *setting, struct config *config) {
    buffer_free((struct buffer *)((char *)config + setting->offset));
}

const struct setting_kind kind_text = {parse_text, show_text, false, "TEXT", release_text};

static bool parse_path(const struct setting *setting, struct config *config,
                       const struct slice *words, size_t count, struct buffer *why) {
    if (has_nul(words[0]))
        return kind_refuse(why, "a path must not hold a NUL");
    return parse_text(setting, config, words, count, why);
}

const struct setting_kind kind_path = {parse_path, show_text, false, "PATH", release_text};

/* ---- Repeated lines, which the loader adds since it knows their places ---- */

static void release_lines(const struct setting *setting, struct config *config) {
    config_lines_free((struct config_lines *)((char *)config + setting->offset));
}

const struct setting_kind kind_lines = {NULL, NULL, true, "WORD...", release_lines};

/* ---- bind ---- */

static bool is_address(struct slice word) {
    for (size_t i = 0; i < word.len; i++) {
        if (!isgraph((unsigned char)word.data[i]) || strchr("\"'", word.data[i]))
            return false;
    }
    return word.len > 0;
}

static bool parse_addresses(const struct setting *setting, struct config *config,
                            const struct slice *words, size_t count, struct buffer *why) {
    (void)setting;
    if (count == 1 && words[0].len == 0)
        count = 0;
    if (count > CONFIG_MAX_BIND_ADDRESSES) {
        buffer_printf(why, "at most %d addresses may be given", CONFIG_MAX_BIND_ADDRESSES);
        return false;
    }
    for (size_t i = 0; i < count; i++) {
        if (!is_address(words[i]))
            return kind_refuse(why,
                               "an address must not hold a space, a quote or a control character");
    }
    while (config->bind_count > 0)
        free(config->bind[--config->bind_count]);
    for (size_t i = 0; i < count; i++)
        config->bind[config->bind_count++] = copy_text(words[i]);
    return true;
}

static void show_addresses(const struct setting *setting, const struct config *config,
                           struct buffer *text) {
    (void)setting;
    for (size_t i = 0; i < config->bind_count; i++)
        buffer_printf(text, "%s%s", i > 0 ? " " : "", config->bind[i]);
}

const struct setting_kind kind_addresses = {parse_addresses, show_addresses, true, "ADDRESS..."};

/* ---- dir: the process's working directory is the value ---- */

static bool can_enter(const char *path) {
    int fd = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    return fd >= 0 && close(fd) == 0 && access(path, X_OK) == 0;
}

static bool parse_directory(const struct setting *setting, struct config *config,
                            const struct slice *words, size_t count, struct buffer *why) {
    (void)setting, (void)count;
    if (has_nul(words[0]))
        return kind_refuse(why, "a path must not hold a NUL");
    char *path = copy_text(words[0]);
    bool entered = config->is_trial ? can_enter(path) : chdir(path) == 0;
    if (!entered)
        buffer_printf(why, "cannot enter '%s': %s", path, strerror(errno));
    free(path);
    return entered;
}

static void show_directory(const struct setting *setting, const struct config *config,
                           struct buffer *text) {
    (void)setting, (void)config;
    char *path = getcwd(NULL, 0);
    buffer_printf(text, "%s", path ? path : "");
    free(path);
}

const struct setting_kind kind_directory = {parse_directory, show_directory, false, "PATH"};

/* ---- client-output-buffer-limit ---- */

enum {
    WORDS_PER_LIMIT = 4
};

static struct output_limit *limit_of_class(struct config *config, struct slice name) {
    if (slice_is(name, "normal"))
        return &config->normal_output_limit;
    if (slice_is(name, "replica") || slice_is(name, "slave"))
        return &config->replica_output_limit;
    return slice_is(name, "pubsub") ? &config->pubsub_output_limit : NULL;
}

static bool parse_output_limits(const struct setting *setting, struct config *config,
                                const struct slice *words, size_t count, struct buffer *why) {
    (void)setting;
    if (count % WORDS_PER_LIMIT != 0)
        return kind_refuse(why, "Wrong number of arguments in buffer limit configuration.");
    for (size_t i = 0; i < count; i += WORDS_PER_LIMIT) {
        struct output_limit *limit = limit_of_class(config, words[i]);
        if (limit == NULL)
            return kind_refuse(why,
                               "Invalid client class specified in buffer limit configuration.");
        int64_t hard_bytes, soft_bytes, seconds;
        if (!read_bytes(words[i + 1], &hard_bytes) || !read_bytes(words[i + 2], &soft_bytes) ||
            !number_parse(words[i + 3], &seconds) || seconds < 0 || seconds > INT32_MAX)
            return kind_refuse(
                why, "Error in hard, soft or soft_seconds setting in buffer limit configuration.");
        limit->hard_bytes = hard_bytes;
        limit->soft_bytes = soft_bytes;
        limit->soft_seconds = seconds;
    }
    return true;
}

static void show_limit(const char *label, const struct output_limit *limit, struct buffer *text) {
    buffer_printf(text, "%s %" PRId64 " %" PRId64 " %" PRId64, label,
                  config_value(&limit->hard_bytes), config_value(&limit->soft_bytes),
                  config_value(&limit->soft_seconds));
}

static void show_output_limits(const struct setting *setting, const struct config *config,
                               struct buffer *text) {
    (void)setting;
    show_limit("normal", &config->normal_output_limit, text);
    show_limit(" slave", &config->replica_output_limit, text);
    show_limit(" pubsub", &config->pubsub_output_limit, text);
}

const struct setting_kind kind_output_limits = {parse_output_limits, show_output_limits, true,
                                                "CLASS HARD SOFT SECONDS...",
                                                .words_per_line = WORDS_PER_LIMIT};

/* ---- notify-keyspace-events ---- */

static const char event_letters[] = "g$lshzxetdnKEm"; /* by the bits of enum event_class */

static bool parse_event_classes(const struct setting *setting, struct config *config,
                                const struct slice *words, size_t count, struct buffer *why) {
    (void)count;
    int64_t classes = 0;
    for (size_t i = 0; i < words[0].len; i++) {
        const char *letter = memchr(event_letters, words[0].data[i], sizeof event_letters - 1);
        if (letter == NULL && words[0].data[i] != 'A')
            return kind_refuse(why, "Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
        classes |= letter ? 1 << (letter - event_letters) : EVENT_USUAL;
    }
    store_number(setting, config, classes);
    return true;
}

static void show_event_classes(const struct setting *setting, const struct config *config,
                               struct buffer *text) {
    int64_t classes = load_number(setting, config);
    if ((classes & EVENT_USUAL) == EVENT_USUAL) {
        buffer_append(text, "A", 1);
        classes &= ~EVENT_USUAL;
    }
    for (size_t bit = 0; event_letters[bit]; bit++) {
        if (classes >> bit & 1)
            buffer_append(text, &event_letters[bit], 1);
    }
}

const struct setting_kind kind_event_classes = {parse_event_classes, show_event_classes, false,
                                                "LETTERS"};

/* ---- Missing features ---- */

static bool is_initial(const struct setting *setting, struct slice word) {
    int64_t bytes;
    return slice_is(word, setting->initial) ||
           (strcmp(setting->initial, "0") == 0 && read_bytes(word, &bytes) && bytes == 0);
}

static bool parse_unimplemented(const struct setting *setting, struct config *config,
                                const struct slice *words, size_t count, struct buffer *why) {
    (void)config;
    if (count == 1 && is_initial(setting, words[0]))
        return true;
    buffer_printf(why, "not implemented: the only value accepted is \"%s\"", setting->initial);
    return false;
}

static void show_initial(const struct setting *setting, const struct config *config,
                         struct buffer *text) {
    (void)config;
    buffer_printf(text, "%s", setting->initial);
}

const struct setting_kind kind_unimplemented = {parse_unimplemented, show_initial, true, NULL};
