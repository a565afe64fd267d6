#include "server/host/log.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "server/host/clock.h"
#include "server/host/file.h"

static const struct {
    char mark;
    int priority;
} levels[] = {
    [LOG_LEVEL_DEBUG] = {'.', LOG_DEBUG},
    [LOG_LEVEL_VERBOSE] = {'-', LOG_INFO},
    [LOG_LEVEL_NOTICE] = {'*', LOG_NOTICE},
    [LOG_LEVEL_WARNING] = {'#', LOG_WARNING},
};

static _Atomic enum log_level least_level = LOG_LEVEL_NOTICE;
static _Atomic char role = 'M';

static struct buffer syslog_ident; /* syslog() keeps pointing at it */
static struct buffer file_path;

static pthread_mutex_t output_mutex = PTHREAD_MUTEX_INITIALIZER;
static int output = STDOUT_FILENO;

/* ---- Text ---- */

/* The bytes of the character that starts `text`, or 0 for a control character, a line separator,
 * or what is not UTF-8. */
static size_t printable_bytes(const unsigned char *text, size_t len) {
    if (text[0] < 0x80)
        return text[0] >= ' ' && text[0] != 0x7f;
    size_t bytes = text[0] >= 0xF0 ? 4 : text[0] >= 0xE0 ? 3 : 2;
    if (text[0] < 0xC2 || text[0] > 0xF4 || bytes > len)
        return 0;
    uint32_t code = text[0] & (0x7F >> bytes);
    for (size_t i = 1; i < bytes; i++) {
        if ((text[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (text[i] & 0x3F);
    }
    static const uint32_t least[] = {[2] = 0xA0, [3] = 0x800, [4] = 0x10000};
    bool is_valid = code >= least[bytes] && code <= 0x10FFFF && (code < 0xD800 || code > 0xDFFF);
    return is_valid && code != 0x2028 && code != 0x2029 ? bytes : 0;
}

__attribute__((format(printf, 2, 0))) static void append_message(struct buffer *line,
                                                                 const char *format, va_list args) {
    char message[LOG_MAX_MESSAGE_BYTES + 1];
    int whole = vsnprintf(message, sizeof message, format, args);
    size_t len = whole < 0 ? 0 : whole > LOG_MAX_MESSAGE_BYTES ? LOG_MAX_MESSAGE_BYTES : whole;
    for (size_t at = 0; at < len;) {
        size_t bytes = printable_bytes((const unsigned char *)message + at, len - at);
        if (bytes > 0)
            buffer_append(line, message + at, bytes);
        else
            buffer_printf(line, "\\x%02x", (unsigned char)message[at]);
        at += bytes > 0 ? bytes : 1;
    }
    buffer_printf(line, "%s\n", whole > LOG_MAX_MESSAGE_BYTES ? "..." : "");
}

static void append_heading(struct buffer *line, enum log_level level) {
    int64_t now_ms = clock_unix_ms();
    time_t seconds = now_ms / 1000;
    struct tm local;
    char date[32];
    strftime(date, sizeof date, "%d %b %Y %H:%M:%S", localtime_r(&seconds, &local));
    buffer_printf(line, "%d:%c %s.%03d %c ", getpid(), role, date, (int)(now_ms % 1000),
                  levels[level].mark);
}

/* ---- Output ---- */

static bool open_file(void) {
    int fd = open(file_path.data, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOCTTY, 0666);
    if (fd < 0)
        return false;
    if (output != STDOUT_FILENO)
        close(output);
    output = fd;
    return true;
}

static bool file_has_moved(void) {
    struct stat named, opened;
    return stat(file_path.data, &named) != 0 || fstat(output, &opened) != 0 ||
           named.st_dev != opened.st_dev || named.st_ino != opened.st_ino;
}

/* The file stays open between lines, so that running out of descriptors can still be logged. */
static void write_line(struct slice line) {
    pthread_mutex_lock(&output_mutex);
    if (file_path.len > 0 && file_has_moved())
        open_file();
    file_write(output, line);
    pthread_mutex_unlock(&output_mutex);
}

__attribute__((format(printf, 2, 0))) static void log_at(enum log_level level, const char *format,
                                                         va_list args) {
    if (level < least_level)
        return;
    int callers_errno = errno;
    struct buffer line = {0};
    append_heading(&line, level);
    size_t heading_len = line.len;
    append_message(&line, format, args);
    write_line(buffer_slice(&line));
    if (syslog_ident.data)
        syslog(levels[level].priority, "%.*s", (int)(line.len - heading_len - 1),
               line.data + heading_len);
    buffer_free(&line);
    errno = callers_errno;
}

void log_as(enum log_level level, const char *format, ...) {
    va_list args;
    va_start(args, format);
    log_at(level, format, args);
    va_end(args);
}

void log_debug(const char *format, ...) {
    va_list args;
    va_start(args, format);
    log_at(LOG_LEVEL_DEBUG, format, args);
    va_end(args);
}

void log_verbose(const char *format, ...) {
    va_list args;
    va_start(args, format);
    log_at(LOG_LEVEL_VERBOSE, format, args);
    va_end(args);
}

void log_notice(const char *format, ...) {
    va_list args;
    va_start(args, format);
    log_at(LOG_LEVEL_NOTICE, format, args);
    va_end(args);
}

void log_warning(const char *format, ...) {
    va_list args;
    va_start(args, format);
    log_at(LOG_LEVEL_WARNING, format, args);
    va_end(args);
}

void log_refusal(const char *format, ...) {
    struct buffer line = {0};
    va_list args;
    va_start(args, format);
    append_message(&line, format, args);
    va_end(args);
    fprintf(stderr, "capr-kvd: %s", line.data);
    buffer_free(&line);
}

void log_set_level(enum log_level least) {
    least_level = least;
}

void log_set_role(char letter) {
    role = letter;
}

bool log_to_file(const char *path) {
    buffer_printf(&file_path, "%s", path);
    return open_file();
}

void log_also_to_syslog(const char *ident, int facility) {
    buffer_printf(&syslog_ident, "%s", ident);
    openlog(syslog_ident.data, LOG_PID | LOG_NDELAY, facility);
}
