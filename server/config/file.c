#include "server/config/file.h"

#include <ctype.h>
#include <errno.h>
#include <glob.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "protocol/words.h"
#include "server/config/kinds.h"
#include "server/config/skipped.h"
#include "server/config/text.h"

enum {
    SHOWN_NAME_BYTES = 80
};

static const char wildcards[] = "*?[";

struct directive {
    struct slice name;
    const struct slice *values;
    size_t count;
    const char *file; /* NULL for a flag */
    size_t line;
};

/* ---- Paths ---- */

static bool is_absolute(struct slice path) {
    return path.len > 0 && path.data[0] == '/';
}

static bool check_path(const struct directive *directive, struct buffer *why) {
    if (directive->count > 1)
        return kind_refuse(why, "only one value may be given");
    if (memchr(directive->values[0].data, '\0', directive->values[0].len))
        return kind_refuse(why, "a path must not hold a NUL");
    return true;
}

static void follow_directory(struct config_loader *loader, struct slice path) {
    loader->has_absolute_directory |= is_absolute(path);
    if (is_absolute(path))
        loader->directory.len = 0;
    buffer_printf(&loader->directory, "%s%.*s", is_absolute(path) ? "" : "/", (int)path.len,
                  path.data);
}

/* Wildcards in the directory's own name stay letters. */
static void resolve(const struct config_loader *loader, struct slice path, bool is_pattern,
                    struct buffer *full) {
    for (size_t i = 0; !is_absolute(path) && i < loader->directory.len; i++) {
        char c = loader->directory.data[i];
        buffer_printf(full, is_pattern && (c == '\\' || strchr(wildcards, c)) ? "\\%c" : "%c", c);
    }
    buffer_printf(full, "%s%.*s", is_absolute(path) ? "" : "/", (int)path.len, path.data);
}

/* ---- include ---- */

static const char *enter_file(struct config_loader *loader, FILE *file) {
    struct stat status;
    if (file == NULL || fstat(fileno(file), &status) != 0)
        return strerror(errno);
    for (size_t i = 0; i < loader->depth; i++) {
        if (loader->including[i].device == status.st_dev &&
            loader->including[i].inode == status.st_ino)
            return "the file includes itself";
    }
    if (loader->depth == CONFIG_MAX_INCLUDE_DEPTH)
        return "includes are nested too deeply";
    if (++loader->included_files > CONFIG_MAX_INCLUDED_FILES)
        return "too many files are included";
    loader->including[loader->depth].device = status.st_dev;
    loader->including[loader->depth++].inode = status.st_ino;
    return NULL;
}

static bool include_file(struct config_loader *loader, const char *path, struct buffer *why) {
    FILE *file = fopen(path, "re");
    const char *cause = enter_file(loader, file);
    bool loaded = cause == NULL && config_load_file(loader, file, path, why);
    if (cause)
        buffer_printf(why, "%s: %s", path, cause);
    else
        loader->depth--;
    if (file)
        fclose(file);
    return loaded;
}

/* A folder that is missing has no matches. One that cannot be read may hide a password. */
static int is_fatal_for_glob(const char *path, int error) {
    (void)path;
    return error != ENOENT && error != ENOTDIR;
}

static bool include_matches(struct config_loader *loader, const char *pattern, struct buffer *why) {
    glob_t matches = {0};
    int status = glob(pattern, 0, is_fatal_for_glob, &matches);
    bool loaded = status == 0 || status == GLOB_NOMATCH;
    if (!loaded)
        buffer_printf(why, "%s: a folder cannot be read", pattern);
    for (size_t i = 0; loaded && i < matches.gl_pathc; i++)
        loaded = include_file(loader, matches.gl_pathv[i], why);
    globfree(&matches);
    return loaded;
}

static bool include(struct config_loader *loader, struct slice path, struct buffer *why) {
    bool is_pattern = false;
    for (size_t i = 0; i < path.len; i++)
        is_pattern |= strchr(wildcards, path.data[i]) != NULL;
    struct buffer full = {0};
    resolve(loader, path, is_pattern, &full);
    bool loaded =
        is_pattern ? include_matches(loader, full.data, why) : include_file(loader, full.data, why);
    buffer_free(&full);
    return loaded;
}

/* ---- Directives ---- */

/* `name=value` is a common slip, and the value may be a password. */
static size_t name_length(struct slice name) {
    size_t len = 0;
    while (len < name.len && len < SHOWN_NAME_BYTES && !strchr("=:,; \xC2", name.data[len]))
        len++;
    return len;
}

static void describe_place(const struct directive *directive, struct buffer *place) {
    if (directive->file)
        buffer_printf(place, "%s:%zu", directive->file, directive->line);
    else
        buffer_printf(place, "--%.*s", (int)name_length(directive->name), directive->name.data);
}

static bool refuse_unknown(struct slice name, struct buffer *why) {
    struct slice start = {name.data, name_length(name)};
    if (start.len < name.len && config_is_directive(start))
        return kind_refuse(why, "a plain space must part the name from the value");
    if (start.len == 0 && name.len > 0 && name.data[0] == '\xC2')
        return kind_refuse(why,
                           "the line starts with a no-break space or another sign outside ASCII");
    return kind_refuse(why, "unknown setting");
}

static void keep_line(struct config_loader *loader, const struct setting *setting,
                      const struct directive *directive) {
    struct buffer place = {0};
    describe_place(directive, &place);
    config_lines_add((struct config_lines *)((char *)loader->config + setting->offset),
                     directive->values, directive->count, place.data);
    buffer_free(&place);
}

static bool assign(struct config_loader *loader, const struct setting *setting,
                   const struct directive *directive, struct buffer *why) {
    bool is_repeat = loader->was_named[settings_index(setting)];
    loader->was_named[settings_index(setting)] = true;
    if (loader->note)
        loader->note(loader->context, setting, directive->line, loader->depth > 0);

    if (setting->kind == &kind_lines) {
        keep_line(loader, setting, directive);
        return true;
    }
    if (setting->kind == &kind_directory) {
        if (!check_path(directive, why))
            return false;
        follow_directory(loader, directive->values[0]);
        if (loader->is_trial)
            return true;
    }
    return settings_assign(loader->config, setting, directive->values, directive->count, is_repeat,
                           why);
}

bool config_is_directive(struct slice name) {
    return settings_find(name) || slice_is(name, "include") || skipped_reason(name) ||
           refused_reason(name);
}

static bool obey(struct config_loader *loader, const struct directive *directive,
                 struct buffer *why) {
    if (!config_is_directive(directive->name))
        return refuse_unknown(directive->name, why);
    if (directive->count == 0)
        return kind_refuse(why, "a value is missing");

    const struct setting *setting = settings_find(directive->name);
    if (setting)
        return assign(loader, settings_principal(setting), directive, why);
    if (slice_is(directive->name, "include"))
        return check_path(directive, why) && include(loader, directive->values[0], why);
    if (refused_reason(directive->name))
        return kind_refuse(why, refused_reason(directive->name));
    return skipped_note(&loader->config->process.skipped, directive->name, directive->values,
                        directive->count, why);
}

static bool load_directive(struct config_loader *loader, const struct directive *directive,
                           struct buffer *why) {
    struct buffer cause = {0};
    bool loaded = obey(loader, directive, &cause);
    if (!loaded) {
        describe_place(directive, why);
        if (directive->file && name_length(directive->name) > 0)
            buffer_printf(why, ": %.*s", (int)name_length(directive->name), directive->name.data);
        buffer_printf(why, ": %s", cause.data);
    }
    buffer_free(&cause);
    return loaded;
}

bool config_load_flag(struct config_loader *loader, const struct slice *words, size_t count,
                      struct buffer *why) {
    return load_directive(loader, &(struct directive){words[0], words + 1, count - 1}, why);
}

/* ---- Files ---- */

static bool is_comment(struct slice line) {
    size_t at = 0;
    while (at < line.len && isspace((unsigned char)line.data[at]))
        at++;
    return at < line.len && line.data[at] == '#';
}

/* Returns why it cannot, or NULL. */
static const char *split_line(struct slice line, struct arena *arena, struct slice **words,
                              size_t *count) {
    *count = 0;
    /* A NUL would end the line early, and what follows it would be lost without a word. */
    if (memchr(line.data, '\0', line.len))
        return "the line holds a NUL";
    return is_comment(line) || words_split(line, arena, words, count) ? NULL : "unbalanced quotes";
}

bool config_load_text(struct config_loader *loader, struct slice text, const char *name,
                      struct buffer *why) {
    loader->bytes += text.len;
    if (loader->bytes > CONFIG_MAX_BYTES) {
        buffer_printf(why, "%s: the files are too large in all", name);
        return false;
    }
    struct arena arena = {0};
    struct text_line line;
    bool loaded = true;
    for (size_t number = 1; loaded && config_text_next_line(&text, &line); number++) {
        struct slice *words;
        size_t count;
        arena_reset(&arena);
        const char *cause = split_line(line.content, &arena, &words, &count);
        if (cause) {
            buffer_printf(why, "%s:%zu: %s", name, number, cause);
            loaded = false;
        } else if (count > 0) {
            struct directive directive = {words[0], words + 1, count - 1, name, number};
            loaded = load_directive(loader, &directive, why);
        }
    }
    arena_free(&arena);
    return loaded;
}

bool config_load_file(struct config_loader *loader, FILE *file, const char *name,
                      struct buffer *why) {
    struct buffer text = {0};
    struct buffer cause = {0};
    bool loaded = config_text_read(file, &text, &cause);
    if (loaded)
        loaded = config_load_text(loader, buffer_slice(&text), name, why);
    else
        buffer_printf(why, "%s: %s", name, cause.data);
    buffer_free(&cause);
    buffer_free(&text);
    return loaded;
}

void config_loader_start(struct config_loader *loader, struct config *config,
                         const char *directory) {
    loader->config = config;
    buffer_printf(&loader->directory, "%s", directory);
}

void config_loader_free(struct config_loader *loader) {
    buffer_free(&loader->directory);
}
