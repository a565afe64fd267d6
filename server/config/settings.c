#include "server/config/settings.h"

#include <assert.h>
#include <pthread.h>

#include "base/mem.h"
#include "protocol/words.h"
#include "server/config/kinds.h"
#include "server/config/skipped.h"
#include "server/host/cpus.h"

enum {
    MOST_FOLLOWERS = 128
};

static struct follower {
    const struct setting *setting;
    settings_follow_fn *follow; /* it has one of these two */
    settings_adopt_fn *adopt;
    void *context;
} followers[MOST_FOLLOWERS];
static size_t follower_count;

/* Keeps updates apart from each other and from settings_read(). Those who use one setting at a
 * time, through config_value(), do not take it. */
static pthread_mutex_t update_mutex = PTHREAD_MUTEX_INITIALIZER;

/* A list may also come as one value, with spaces in it. */
static bool parse_with(setting_parse_fn *parse, const struct setting *setting,
                       struct config *config, struct slice value, struct buffer *why) {
    struct arena arena = {0};
    struct slice *words;
    size_t count;
    if (!setting->kind->is_list || value.len == 0 || memchr(value.data, '\0', value.len) ||
        !words_split(value, &arena, &words, &count) || count == 0) {
        words = &value;
        count = 1;
    }
    bool parsed = parse(setting, config, words, count, why);
    arena_free(&arena);
    return parsed;
}

static bool parse_value(const struct setting *setting, struct config *config, struct slice value,
                        struct buffer *why) {
    return parse_with(setting->kind->parse, setting, config, value, why);
}

void settings_init(struct config *config, bool has_file) {
    *config = (struct config){0};
    int cpus = cpus_available();
    struct buffer threads = {0};
    buffer_printf(&threads, "%d", cpus < CONFIG_MAX_THREADS ? cpus : CONFIG_MAX_THREADS);

    struct buffer why = {0};
    for (size_t i = 0; i < settings_count(); i++) {
        const struct setting *setting = settings_at(i);
        if (setting->kind != &kind_directory && setting->kind != &kind_lines && !setting->alias_of)
            parse_value(setting, config,
                        slice_of(setting->initial ? setting->initial : threads.data), &why);
    }
    if (has_file)
        parse_value(settings_find(slice_of("bind")), config, slice_of("* -::*"), &why);
    assert(why.len == 0);
    buffer_free(&why);
    buffer_free(&threads);
}

void config_free(struct config *config) {
    while (config->bind_count > 0)
        free(config->bind[--config->bind_count]);
    free(config->file_path);
    config->file_path = NULL;
    free(config->process.start_directory);
    config->process.start_directory = NULL;
    for (size_t i = 0; i < settings_count(); i++) {
        const struct setting *setting = settings_at(i);
        if (setting->kind->release && !setting->alias_of)
            setting->kind->release(setting, config);
    }
}

bool settings_is_secret(struct slice name) {
    const struct setting *setting = settings_find(name);
    return setting == NULL || setting->is_secret;
}

bool settings_assign(struct config *config, const struct setting *setting,
                     const struct slice *values, size_t count, bool is_repeat, struct buffer *why) {
    const struct setting_kind *kind = setting->kind;
    setting_parse_fn *parse = is_repeat && kind->add ? kind->add : kind->parse;
    if (count == 1)
        return parse_with(parse, setting, config, values[0], why);
    if (kind->is_list)
        return parse(setting, config, values, count, why);
    buffer_printf(
        why, "only one value may be given%s",
        values[1].len > 0 && values[1].data[0] == '#' ? "; a comment needs a line of its own" : "");
    return false;
}

/* Why pair `index` is refused whatever its value, or NULL. */
static const char *objection(const struct setting *setting, const struct slice *pairs, size_t index,
                             bool is_trusted) {
    if (setting->change == SETTING_FIXED)
        return "can't set immutable config";
    if (setting->change == SETTING_PROTECTED && !is_trusted)
        return "can't set protected config";
    for (size_t i = 0; i < index; i++) {
        if (slice_is(pairs[2 * i], setting->name))
            return "duplicate parameter";
    }
    return NULL;
}

static bool check_names(const struct slice *pairs, size_t count, bool is_trusted,
                        struct settings_refusal *refusal) {
    for (size_t i = 0; i < count; i++) {
        refusal->name = pairs[2 * i];
        const struct setting *setting = settings_find(pairs[2 * i]);
        const char *skipped = setting ? NULL : skipped_reason(pairs[2 * i]);
        if (skipped) {
            buffer_printf(&refusal->why, "it would have no effect, since %s", skipped);
            return false;
        }
        refusal->is_unknown = setting == NULL || setting->kind->show == NULL;
        if (refusal->is_unknown)
            return false;
        const char *cause = objection(setting, pairs, i, is_trusted);
        if (cause) {
            buffer_printf(&refusal->why, "%s", cause);
            return false;
        }
    }
    return true;
}

static bool parse_pairs(struct config *config, const struct slice *pairs, size_t count,
                        struct settings_refusal *refusal) {
    for (size_t i = 0; i < count; i++) {
        const struct setting *setting = settings_find(pairs[2 * i]);
        refusal->name = slice_of(setting->name);
        if (!parse_value(setting, config, pairs[2 * i + 1], &refusal->why))
            return false;
    }
    return true;
}

static void add_follower(const char *name, struct follower follower) {
    const struct setting *setting = settings_find(slice_of(name));
    assert(setting && follower_count < MOST_FOLLOWERS);
    follower.setting = settings_principal(setting);
    followers[follower_count++] = follower;
}

void settings_follow(const char *name, settings_follow_fn *follow, void *context) {
    add_follower(name, (struct follower){.follow = follow, .context = context});
}

void settings_adopt(const char *name, settings_adopt_fn *adopt, void *context) {
    add_follower(name, (struct follower){.adopt = adopt, .context = context});
}

static bool is_named(const struct setting *setting, const struct slice *pairs, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (settings_principal(settings_find(pairs[2 * i])) == setting)
            return true;
    }
    return false;
}

/* Tells the first `limit` followers, and returns how many there were before one refused. */
static size_t tell_followers(const struct slice *pairs, size_t count, size_t limit,
                             struct buffer *why) {
    for (size_t i = 0; i < limit; i++) {
        if (followers[i].follow && is_named(followers[i].setting, pairs, count) &&
            !followers[i].follow(followers[i].context, why))
            return i;
    }
    return limit;
}

static void tell_adopters(const struct slice *pairs, size_t count) {
    for (size_t i = 0; i < follower_count; i++) {
        if (followers[i].adopt && is_named(followers[i].setting, pairs, count))
            followers[i].adopt(followers[i].context);
    }
}

static void take_back(struct config *config, const struct slice *pairs, size_t count,
                      const struct buffer *old_values, size_t followers_told) {
    struct buffer ignored = {0};
    for (size_t i = 0; i < count; i++)
        parse_value(settings_find(pairs[2 * i]), config, buffer_slice(&old_values[i]), &ignored);
    tell_followers(pairs, count, followers_told, &ignored);
    buffer_free(&ignored);
}

static bool apply_pairs(struct config *config, const struct slice *pairs, size_t count,
                        struct settings_refusal *refusal) {
    struct buffer *old_values = mem_alloc_zeroed(count, sizeof *old_values);
    for (size_t i = 0; i < count; i++) {
        const struct setting *setting = settings_find(pairs[2 * i]);
        setting->kind->show(setting, config, &old_values[i]);
    }
    parse_pairs(config, pairs, count, refusal);
    size_t told = tell_followers(pairs, count, follower_count, &refusal->why);
    if (told < follower_count) {
        refusal->name = slice_of(followers[told].setting->name);
        take_back(config, pairs, count, old_values, told);
    } else {
        tell_adopters(pairs, count);
    }
    for (size_t i = 0; i < count; i++)
        buffer_free(&old_values[i]);
    free(old_values);
    return told == follower_count;
}

bool settings_update(struct config *config, const struct slice *pairs, size_t count,
                     bool is_trusted, struct settings_refusal *refusal) {
    /* A trial comes first, so that a value that is merely malformed changes nothing. */
    struct config trial = {.is_trial = true};
    bool is_valid = check_names(pairs, count, is_trusted, refusal) &&
                    parse_pairs(&trial, pairs, count, refusal);
    config_free(&trial);
    if (!is_valid)
        return false;

    pthread_mutex_lock(&update_mutex);
    is_valid = apply_pairs(config, pairs, count, refusal);
    pthread_mutex_unlock(&update_mutex);
    return is_valid;
}

void settings_read(const struct config *config, settings_visit_fn *visit, void *context) {
    struct buffer value = {0};
    pthread_mutex_lock(&update_mutex);
    for (size_t i = 0; i < settings_count(); i++) {
        const struct setting *setting = settings_at(i);
        if (setting->kind->show == NULL)
            continue;
        value.len = 0;
        setting->kind->show(setting, config, &value);
        visit(context, i, buffer_slice(&value));
    }
    pthread_mutex_unlock(&update_mutex);
    buffer_free(&value);
}
