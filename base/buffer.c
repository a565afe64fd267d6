#include "base/buffer.h"

#include <stdio.h>

#include "base/mem.h"

enum {
    MIN_CAPACITY = 128
};

__attribute__((noinline)) void buffer_grow(struct buffer *buffer, size_t extra) {
    size_t needed = buffer->len + extra;
    size_t doubled = buffer->capacity ? buffer->capacity * 2 : MIN_CAPACITY;
    buffer->capacity = needed > doubled ? needed : doubled;
    buffer->data = mem_resize(buffer->data, buffer->capacity);
}

void buffer_vprintf(struct buffer *buffer, const char *format, va_list args) {
    va_list again;
    va_copy(again, args);
    char *end = buffer_reserve(buffer, 1);
    size_t room = buffer->capacity - buffer->len;
    int len = vsnprintf(end, room, format, args);
    if (len > 0) {
        if ((size_t)len >= room)
            vsnprintf(buffer_reserve(buffer, (size_t)len + 1), (size_t)len + 1, format, again);
        buffer->len += (size_t)len;
    }
    va_end(again);
}

void buffer_printf(struct buffer *buffer, const char *format, ...) {
    va_list args;
    va_start(args, format);
    buffer_vprintf(buffer, format, args);
    va_end(args);
}

void buffer_drop(struct buffer *buffer, size_t count) {
    if (count == 0)
        return;
    buffer->len -= count;
    memmove(buffer->data, buffer->data + count, buffer->len);
}

void buffer_free(struct buffer *buffer) {
    free(buffer->data);
    *buffer = (struct buffer){0};
}
