#include "server/config/lines.h"

#include "base/mem.h"

static char *copy_with_nul(char *to, struct slice text) {
    memcpy(to, text.data, text.len);
    to[text.len] = '\0';
    return to + text.len + 1;
}

/* A line is one allocation: its slices, their bytes, and its place. */
void config_lines_add(struct config_lines *lines, const struct slice *words, size_t count,
                      const char *place) {
    size_t bytes = count * sizeof *words + strlen(place) + 1;
    for (size_t i = 0; i < count; i++)
        bytes += words[i].len + 1;

    struct slice *copies = mem_alloc(bytes);
    char *at = (char *)(copies + count);
    for (size_t i = 0; i < count; i++) {
        copies[i] = (struct slice){at, words[i].len};
        at = copy_with_nul(at, words[i]);
    }
    copy_with_nul(at, slice_of(place));

    lines->items = mem_grow(lines->items, &lines->capacity, lines->count + 1, sizeof *lines->items);
    lines->items[lines->count++] = (struct config_line){copies, count, at};
}

void config_lines_free(struct config_lines *lines) {
    for (size_t i = 0; i < lines->count; i++)
        free(lines->items[i].words);
    free(lines->items);
    *lines = (struct config_lines){0};
}

static bool is_printable(char c) {
    return c >= ' ' && c <= '~';
}

static bool needs_quotes(struct slice word) {
    for (size_t i = 0; i < word.len; i++) {
        if (!is_printable(word.data[i]) || strchr(" \"'\\", word.data[i]))
            return true;
    }
    return word.len == 0;
}

void config_quote(struct buffer *text, struct slice word) {
    if (!needs_quotes(word)) {
        buffer_append(text, word.data, word.len);
        return;
    }
    buffer_append(text, "\"", 1);
    for (size_t i = 0; i < word.len; i++) {
        char c = word.data[i];
        if (c == '"' || c == '\\')
            buffer_append(text, "\\", 1);
        if (is_printable(c))
            buffer_append(text, &c, 1);
        else
            buffer_printf(text, "\\x%02x", (unsigned char)c);
    }
    buffer_append(text, "\"", 1);
}
