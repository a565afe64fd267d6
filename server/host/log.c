#include "server/host/log.h"

#include <stdio.h>
#include <unistd.h>

#include "base/buffer.h"
#include "server/host/clock.h"

static void write_line(char level, const char *format, va_list args) {
    int64_t now_ms = clock_unix_ms();
    time_t seconds = now_ms / 1000;
    struct tm local;
    char date[32];
    strftime(date, sizeof date, "%d %b %Y %H:%M:%S", localtime_r(&seconds, &local));

    struct buffer message = {0};
    struct buffer line = {0};
    buffer_vprintf(&message, format, args);
    buffer_printf(&line, "%d:M %s.%03d %c ", getpid(), date, (int)(now_ms % 1000), level);
    for (size_t i = 0; i < message.len; i++) {
        unsigned char c = (unsigned char)message.data[i];
        buffer_printf(&line, c < ' ' || c == 0x7f ? "\\x%02x" : "%c", c);
    }
    buffer_append(&line, "\n", 1);

    fwrite(line.data, 1, line.len, stdout);
    fflush(stdout);
    buffer_free(&message);
    buffer_free(&line);
}

void log_notice(const char *format, ...) {
    va_list args;
    va_start(args, format);
    write_line('*', format, args);
    va_end(args);
}

void log_warning(const char *format, ...) {
    va_list args;
    va_start(args, format);
    write_line('#', format, args);
    va_end(args);
}
