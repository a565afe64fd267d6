#include "server/config/file.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>

#include "protocol/words.h"
#include "server/config/settings.h"

enum {
    FILE_MAX_BYTES = 16 << 20,
    READ_BYTES = 16 << 10,
};

static const char utf8_mark[] = "\xEF\xBB\xBF";

/* Returns 0, or an errno. */
static int read_file(const char *path, struct buffer *text) {
    FILE *file = fopen(path, "re");
    if (file == NULL)
        return errno;
    while (text->len <= FILE_MAX_BYTES && !feof(file) && !ferror(file)) {
        char *room = buffer_reserve(text, READ_BYTES);
        text->len += fread(room, 1, READ_BYTES, file);
    }
    int error = ferror(file) ? errno : text->len > FILE_MAX_BYTES ? EFBIG : 0;
    fclose(file);
    return error;
}

static bool is_comment(struct slice line) {
    size_t at = 0;
    while (at < line.len && isspace((unsigned char)line.data[at]))
        at++;
    return at < line.len && line.data[at] == '#';
}

static bool load_line(struct config *config, struct slice line, struct arena *arena,
                      struct buffer *why) {
    /* A NUL would end the line early, and what follows it would be lost without a word. */
    if (memchr(line.data, '\0', line.len)) {
        buffer_printf(why, "the line holds a NUL; the file must be in UTF-8, not UTF-16");
        return false;
    }
    if (is_comment(line))
        return true;

    struct slice *words;
    size_t count;
    if (!words_split(line, arena, &words, &count)) {
        buffer_printf(why, "unbalanced quotes");
        return false;
    }
    if (count == 0)
        return true;
    buffer_printf(why, "%.*s: ", (int)words[0].len, words[0].data);
    return settings_assign(config, words[0], words + 1, count - 1, why);
}

static bool load_text(struct config *config, const char *path, struct slice text,
                      struct buffer *why) {
    const char *at = text.data;
    const char *end = text.data + text.len;
    if (text.len >= strlen(utf8_mark) && memcmp(at, utf8_mark, strlen(utf8_mark)) == 0)
        at += strlen(utf8_mark);

    struct arena arena = {0};
    struct buffer cause = {0};
    bool loaded = true;
    for (size_t number = 1; loaded && at < end; number++) {
        const char *newline = memchr(at, '\n', (size_t)(end - at));
        struct slice line = {at, (size_t)((newline ? newline : end) - at)};
        at = newline ? newline + 1 : end;

        cause.len = 0;
        arena_reset(&arena);
        loaded = load_line(config, line, &arena, &cause);
        if (!loaded)
            buffer_printf(why, "%s:%zu: %s", path, number, cause.data);
    }
    buffer_free(&cause);
    arena_free(&arena);
    return loaded;
}

bool config_file_load(struct config *config, const char *path, struct buffer *why) {
    struct buffer text = {0};
    int error = read_file(path, &text);
    if (error)
        buffer_printf(why, "%s: %s", path, strerror(error));
    bool loaded = !error && load_text(config, path, buffer_slice(&text), why);
    buffer_free(&text);
    return loaded;
}
