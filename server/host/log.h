/* The server's log, in the line format that Redis's log readers expect. It goes to standard output
 * until log_to_file(). Any thread may log. A client's text cannot forge a line or drive a terminal.
 */
#pragma once

#include "base/buffer.h"

enum log_level {
    LOG_LEVEL_DEBUG,
    LOG_LEVEL_VERBOSE,
    LOG_LEVEL_NOTICE,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_NOTHING,
};

enum {
    LOG_MAX_MESSAGE_BYTES = 4096 /* the rest is cut off */
};

__attribute__((format(printf, 1, 2))) void log_debug(const char *format, ...);
__attribute__((format(printf, 1, 2))) void log_verbose(const char *format, ...);
__attribute__((format(printf, 1, 2))) void log_notice(const char *format, ...);
__attribute__((format(printf, 1, 2))) void log_warning(const char *format, ...);

/* `level` is not LOG_LEVEL_NOTHING. */
__attribute__((format(printf, 2, 3))) void log_as(enum log_level level, const char *format, ...);

/* Says on standard error why the server cannot start. */
__attribute__((format(printf, 1, 2))) void log_refusal(const char *format, ...);

void log_set_level(enum log_level least);

/* The letter after the process's id: 'M' for a master, 'S' for a replica. */
void log_set_role(char letter);

/* Before other threads start. The file is opened anew when it has been moved or removed, so that
 * rotating it needs no signal. Returns false, with errno set, if it cannot be opened now. */
bool log_to_file(const char *path);
void log_also_to_syslog(const char *ident, int facility);
