/* The server's log, on standard output, in the line format that Redis's log readers expect.
 * Any thread may call. Control characters are escaped, so a client's text cannot forge a line. */
#pragma once

__attribute__((format(printf, 1, 2))) void log_notice(const char *format, ...);
__attribute__((format(printf, 1, 2))) void log_warning(const char *format, ...);
