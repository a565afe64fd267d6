#include "protocol/words.h"

#include <ctype.h>

struct splitter {
    const char *in;
    const char *end;
    char *out;
};

static bool is_space(char c) {
    return isspace((unsigned char)c);
}

static bool is_hex(char c) {
    return isxdigit((unsigned char)c);
}

static int hex_value(char c) {
    return c <= '9' ? c - '0' : (c | 0x20) - 'a' + 10;
}

/* Reads what follows a backslash between double quotes. */
static char read_escape(struct splitter *s) {
    char c = *s->in++;
    if (c == 'x' && s->end - s->in >= 2 && is_hex(s->in[0]) && is_hex(s->in[1])) {
        s->in += 2;
        return (char)(hex_value(s->in[-2]) * 16 + hex_value(s->in[-1]));
    }
    static const char letters[] = "nrtba";
    const char *letter = strchr(letters, c);
    return letter ? "\n\r\t\b\a"[letter - letters] : c;
}

static bool read_quoted(struct splitter *s, char quote) {
    while (s->in < s->end) {
        char c = *s->in++;
        if (c == quote)
            return s->in == s->end || is_space(*s->in);
        if (c == '\\' && s->in < s->end) {
            if (quote == '"')
                c = read_escape(s);
            else if (*s->in == '\'')
                c = *s->in++;
        }
        *s->out++ = c;
    }
    return false;
}

static bool read_word(struct splitter *s) {
    while (s->in < s->end) {
        char c = *s->in++;
        if (c == '"' || c == '\'')
            return read_quoted(s, c);
        if (c == ' ' || c == '\t' || c == '\r' || c == '\n')
            break;
        *s->out++ = c;
    }
    return true;
}

bool words_split(struct slice line, struct arena *arena, struct slice **words, size_t *count) {
    size_t len = strnlen(line.data, line.len);
    size_t most = 1;
    for (size_t i = 0; i < len; i++)
        most += is_space(line.data[i]);

    struct splitter s = {line.data, line.data + len, arena_alloc(arena, len)};
    *words = arena_alloc(arena, most * sizeof **words);
    *count = 0;
    for (;;) {
        while (s.in < s.end && is_space(*s.in))
            s.in++;
        if (s.in == s.end)
            return true;
        const char *start = s.out;
        if (!read_word(&s))
            return false;
        (*words)[(*count)++] = (struct slice){start, (size_t)(s.out - start)};
    }
}
