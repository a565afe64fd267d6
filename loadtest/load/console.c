#include "loadtest/load/console.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum {
    DEFAULT_COLUMNS = 80
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool progress_shown;

char *console_printable(struct slice text) {
    struct buffer out = {0};
    for (size_t i = 0; i < text.len; i++) {
        unsigned char byte = (unsigned char)text.data[i];
        if (byte >= ' ' && byte <= '~')
            buffer_append(&out, &byte, 1);
        else
            buffer_printf(&out, "\\x%02x", byte);
    }
    buffer_append(&out, "", 1);
    return out.data;
}

static void erase_progress(void) {
    if (progress_shown)
        fputs("\r\033[K", stderr);
    progress_shown = false;
}

static int terminal_columns(void) {
    struct winsize size;
    bool known = ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
    return known ? size.ws_col : DEFAULT_COLUMNS;
}

void console_progress(const char *format, ...) {
    if (!isatty(STDERR_FILENO))
        return;
    struct buffer line = {0};
    va_list args;
    va_start(args, format);
    buffer_vprintf(&line, format, args);
    va_end(args);

    pthread_mutex_lock(&lock);
    /* A line that wrapped could not be overwritten. */
    fprintf(stderr, "\r%.*s\033[K", terminal_columns() - 1, line.data);
    progress_shown = true;
    pthread_mutex_unlock(&lock);
    buffer_free(&line);
}

void console_clear_progress(void) {
    pthread_mutex_lock(&lock);
    erase_progress();
    pthread_mutex_unlock(&lock);
}

/* Returns with the lock held, so that a caller that exits has the last word. */
__attribute__((format(printf, 1, 0))) static void lock_and_say(const char *format, va_list args) {
    struct buffer raw = {0};
    buffer_vprintf(&raw, format, args);
    char *line = console_printable(buffer_slice(&raw));
    pthread_mutex_lock(&lock);
    erase_progress();
    fflush(stdout);
    fprintf(stderr, "capr-load: %s\n", line);
    free(line);
    buffer_free(&raw);
}

void console_error(const char *format, ...) {
    va_list args;
    va_start(args, format);
    lock_and_say(format, args);
    va_end(args);
    pthread_mutex_unlock(&lock);
}

void console_fail(const char *format, ...) {
    va_list args;
    va_start(args, format);
    lock_and_say(format, args);
    va_end(args);
    _exit(EXIT_FAILURE); /* not exit(): other threads are still running */
}

void console_misuse(const char *format, ...) {
    va_list args;
    va_start(args, format);
    lock_and_say(format, args);
    va_end(args);
    _exit(EXIT_USAGE);
}
