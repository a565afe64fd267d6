/* Standard error: the progress line, and failures. A failure is always one line of plain text,
 * whatever bytes it quotes. Any thread may call. */
#pragma once

#include "base/buffer.h"

enum {
    EXIT_USAGE = 2
};

/* Replaces the progress line. Prints nothing unless standard error is a terminal. */
__attribute__((format(printf, 1, 2))) void console_progress(const char *format, ...);
void console_clear_progress(void);

__attribute__((format(printf, 1, 2))) void console_error(const char *format, ...);

/* Both end the process. When several threads fail together, only the first is heard. */
__attribute__((format(printf, 1, 2), noreturn, cold)) void console_fail(const char *format, ...);
__attribute__((format(printf, 1, 2), noreturn, cold)) void console_misuse(const char *format, ...);

/* A copy of `text` in printable ASCII, with other bytes as \xNN. The caller frees it. */
char *console_printable(struct slice text);
