#include "protocol/writer.h"

#include "base/number.h"
#include "base/short_bytes.h"
#include "protocol/double_text.h"

enum {
    HEADER_MAX_BYTES = 1 + NUMBER_MAX_CHARS + 2
};

static char *put_line_end(char *at) {
    at[0] = '\r';
    at[1] = '\n';
    return at + 2;
}

static char *put_header(char *at, char type, int64_t number) {
    *at++ = type;
    if (number >= 0 && number < 10)
        *at++ = (char)('0' + number);
    else
        at += number_format(at, number);
    return put_line_end(at);
}

static void write_header(struct resp_writer *out, char type, int64_t number) {
    char *end = put_header(buffer_reserve(&out->buffer, HEADER_MAX_BYTES), type, number);
    out->buffer.len = (size_t)(end - out->buffer.data);
}

void resp_error(struct resp_writer *out, const char *format, ...) {
    struct buffer *buffer = &out->buffer;
    buffer_append(buffer, "-", 1);
    size_t start = buffer->len;

    va_list args;
    va_start(args, format);
    buffer_vprintf(buffer, format, args);
    va_end(args);

    for (size_t i = start; i < buffer->len; i++) {
        if (buffer->data[i] == '\r' || buffer->data[i] == '\n')
            buffer->data[i] = ' ';
    }
    buffer_append(buffer, "\r\n", 2);
}

void resp_integer(struct resp_writer *out, int64_t value) {
    write_header(out, ':', value);
}

char *resp_bulk_unfilled(struct resp_writer *out, size_t len) {
    char *at = buffer_reserve(&out->buffer, HEADER_MAX_BYTES + len + 2);
    at = put_header(at, '$', (int64_t)len);
    out->buffer.len = (size_t)(put_line_end(at + len) - out->buffer.data);
    return at;
}

__attribute__((flatten)) void resp_bulk(struct resp_writer *out, struct slice bytes) {
    short_copy(resp_bulk_unfilled(out, bytes.len), bytes);
}

void resp_double_text(struct resp_writer *out, struct slice text) {
    if (out->version == RESP2) {
        resp_bulk(out, text);
        return;
    }
    char *at = buffer_reserve(&out->buffer, 1 + text.len + 2);
    *at++ = ',';
    out->buffer.len = (size_t)(put_line_end(mempcpy(at, text.data, text.len)) - out->buffer.data);
}

void resp_double(struct resp_writer *out, double value) {
    char text[DOUBLE_MAX_CHARS];
    resp_double_text(out, (struct slice){text, double_format(text, value)});
}

void resp_text(struct resp_writer *out, const char *text) {
    resp_bulk(out, slice_of(text));
}

void resp_verbatim(struct resp_writer *out, struct slice text) {
    if (out->version == RESP2) {
        resp_bulk(out, text);
        return;
    }
    write_header(out, '=', (int64_t)text.len + 4);
    buffer_append(&out->buffer, "txt:", 4);
    buffer_append(&out->buffer, text.data, text.len);
    buffer_append(&out->buffer, "\r\n", 2);
}

static void write_null(struct resp_writer *out, const char resp2[static 5]) {
    if (out->version == RESP2)
        buffer_append(&out->buffer, resp2, 5);
    else
        buffer_append(&out->buffer, "_\r\n", 3);
}

void resp_null(struct resp_writer *out) {
    write_null(out, "$-1\r\n");
}

void resp_null_array(struct resp_writer *out) {
    write_null(out, "*-1\r\n");
}

void resp_array(struct resp_writer *out, size_t count) {
    write_header(out, '*', (int64_t)count);
}

void resp_set(struct resp_writer *out, size_t count) {
    write_header(out, out->version == RESP2 ? '*' : '~', (int64_t)count);
}

void resp_map(struct resp_writer *out, size_t pairs) {
    if (out->version == RESP2)
        write_header(out, '*', (int64_t)pairs * 2);
    else
        write_header(out, '%', (int64_t)pairs);
}

void resp_push(struct resp_writer *out, size_t count) {
    write_header(out, out->version == RESP2 ? '*' : '>', (int64_t)count);
}

void resp_integer_field(struct resp_writer *out, const char *name, int64_t value) {
    resp_text(out, name);
    resp_integer(out, value);
}

void resp_bulk_field(struct resp_writer *out, const char *name, struct slice value) {
    resp_text(out, name);
    resp_bulk(out, value);
}

void resp_bulk_array(struct resp_writer *out, const struct slice *items, size_t count) {
    resp_array(out, count);
    for (size_t i = 0; i < count; i++)
        resp_bulk(out, items[i]);
}

void resp_array_at(struct resp_writer *out, size_t offset, size_t count) {
    char header[HEADER_MAX_BYTES];
    size_t len = (size_t)(put_header(header, '*', (int64_t)count) - header);
    struct buffer *buffer = &out->buffer;
    buffer_reserve(buffer, len);
    memmove(buffer->data + offset + len, buffer->data + offset, buffer->len - offset);
    memcpy(buffer->data + offset, header, len);
    buffer->len += len;
}
