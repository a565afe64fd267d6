/* Lines of a configuration file, as data. */
#pragma once

#include "base/buffer.h"

struct config_line {
    struct slice *words; /* after the name; there is at least one, and a NUL follows each */
    size_t count;
    char *place; /* "file:12", or the flag */
};

/* The value of a kind_lines directive: every line that named it, in order. */
struct config_lines {
    struct config_line *items;
    size_t count;
    size_t capacity;
};

void config_lines_add(struct config_lines *lines, const struct slice *words, size_t count,
                      const char *place);
void config_lines_free(struct config_lines *lines);

/* Appends `word` in printable ASCII that reads back as that one word, whatever its bytes. */
void config_quote(struct buffer *text, struct slice word);
