#include "server/config/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>

enum {
    READ_BYTES = 16 << 10,
    UTF8_BYTES_PER_WIDE_BYTE = 2, /* at most: two bytes of UTF-16 become three */
};

static const char utf8_mark[] = "\xEF\xBB\xBF";

static bool starts_with(struct slice text, const char *bytes, size_t len) {
    return text.len >= len && memcmp(text.data, bytes, len) == 0;
}

/* Without a mark, the zeros beside the first character tell: a file starts with one in ASCII. */
static const char *wide_encoding(struct slice text) {
    if (text.len < 2)
        return NULL;
    bool is_little = starts_with(text, "\xFF\xFE", 2) || (text.data[0] && !text.data[1]);
    if (is_little)
        return text.len >= 4 && !text.data[2] && !text.data[3] ? "UTF-32LE" : "UTF-16LE";
    if (starts_with(text, "\0\0", 2))
        return "UTF-32BE";
    return starts_with(text, "\xFE\xFF", 2) || !text.data[0] ? "UTF-16BE" : NULL;
}

static bool convert(struct buffer *text, const char *encoding, struct buffer *why) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) {
        buffer_printf(why, "this system cannot read %s: save the file as UTF-8", encoding);
        return false;
    }
    struct buffer utf8 = {0};
    char *in = text->data;
    size_t left = text->len;
    size_t room = left * UTF8_BYTES_PER_WIDE_BYTE;
    char *out = buffer_reserve(&utf8, room);
    iconv(converter, &in, &left, &out, &room);
    iconv_close(converter);
    if (left > 0)
        buffer_printf(why, "the file starts as %s, but is not that at byte %zu", encoding,
                      text->len - left);
    utf8.len = (size_t)(out - utf8.data);
    buffer_free(text);
    *text = utf8;
    return left == 0;
}

bool config_text_read(FILE *file, struct buffer *text, struct buffer *why) {
    while (text->len <= CONFIG_MAX_BYTES && !feof(file) && !ferror(file)) {
        char *room = buffer_reserve(text, READ_BYTES);
        text->len += fread(room, 1, READ_BYTES, file);
    }
    if (ferror(file) || text->len > CONFIG_MAX_BYTES) {
        buffer_printf(why, "%s", strerror(ferror(file) ? errno : EFBIG));
        return false;
    }
    const char *encoding = wide_encoding(buffer_slice(text));
    return encoding == NULL || convert(text, encoding, why);
}

/* A lone CR ends a line too. Otherwise a file of such lines would be one long comment, and the
 * server would start without its password. A mark may start any line, where files were joined. */
bool config_text_next_line(struct slice *rest, struct text_line *line) {
    if (rest->len == 0)
        return false;
    size_t end = 0;
    while (end < rest->len && rest->data[end] != '\n' && rest->data[end] != '\r')
        end++;
    struct slice tail = {rest->data + end, rest->len - end};
    line->ending = (struct slice){tail.data, starts_with(tail, "\r\n", 2) ? 2 : tail.len > 0};
    line->whole = (struct slice){rest->data, end + line->ending.len};
    line->content = (struct slice){rest->data, end};
    while (starts_with(line->content, utf8_mark, strlen(utf8_mark))) {
        line->content.data += strlen(utf8_mark);
        line->content.len -= strlen(utf8_mark);
    }
    rest->data += line->whole.len;
    rest->len -= line->whole.len;
    return true;
}
