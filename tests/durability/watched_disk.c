/* Preloaded into a server, this stands behind storage/log/disk.h. It appends each change to the
 * file $DISK_TRACE, from which disk.py works out what a power cut would leave; so it need not
 * really sync. It also makes trouble:
 *
 *   $DISK_FAILS_AT=n      the nth write, sync or rename fails; a write gets half way first
 *   $DISK_TRACE.full      while this file exists, nothing can be written or reserved
 *   $DISK_TRACE.unsynced  the same, and no sync succeeds
 *   $DISK_TRACE.slow      the same, and writing a snapshot or reading a log waits
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    POLL_US = 1000,
    LINE_BYTES = 1024,
};

/* A change and its line are one step. */
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static const char *trace_path;
static int trace;
static long fails_at;
static long steps;
static _Thread_local bool was_cut_short;

__attribute__((constructor)) static void begin(void) {
    trace_path = getenv("DISK_TRACE");
    if (trace_path == NULL)
        abort();
    trace = open(trace_path, O_WRONLY | O_APPEND | O_CLOEXEC);
    const char *step = getenv("DISK_FAILS_AT");
    fails_at = step ? strtol(step, NULL, 10) : 0;
}

static bool is_set(const char *flag) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s.%s", trace_path, flag);
    return access(path, F_OK) == 0;
}

__attribute__((format(printf, 3, 4))) static void note(const void *bytes, size_t count,
                                                       const char *format, ...) {
    char line[LINE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    struct iovec parts[] = {{line, (size_t)length}, {(void *)bytes, count}};
    if (writev(trace, parts, 2) < 0)
        abort();
}

static unsigned long inode_at(int folder, const char *name) {
    struct stat status;
    return fstatat(folder, name, &status, AT_EMPTY_PATH) == 0 ? status.st_ino : 0;
}

static unsigned long inode_of(int fd) {
    return inode_at(fd, "");
}

static bool is_next_to_fail(void) {
    if (++steps != fails_at)
        return false;
    note(NULL, 0, "fault\n");
    return true;
}

static long unlock_with(long result, int error) {
    pthread_mutex_unlock(&mutex);
    errno = error;
    return result;
}

static void wait_if_slow(int fd, const char *ending) {
    char link[PATH_MAX];
    char path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    const char *dot = readlink(link, path, sizeof path - 1) > 0 ? strrchr(path, '.') : NULL;
    if (dot == NULL || strncmp(dot, ending, strlen(ending)) != 0 || !is_set("slow"))
        return;
    note(NULL, 0, "waiting\n");
    while (is_set("slow"))
        usleep(POLL_US);
}

/* The C library gives these parameters reserved names. */
/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */

int openat(int folder, const char *name, int flags, ...) {
    if (!(flags & O_CREAT))
        return (int)syscall(SYS_openat, folder, name, flags, 0);
    pthread_mutex_lock(&mutex);
    int fd = (int)syscall(SYS_openat, folder, name, flags, DEFFILEMODE);
    int error = errno;
    if (fd >= 0)
        note(NULL, 0, "create %lu %s %lu\n", inode_of(folder), name, inode_of(fd));
    return (int)unlock_with(fd, error);
}

int mkdirat(int folder, const char *name, mode_t mode) {
    pthread_mutex_lock(&mutex);
    long result = syscall(SYS_mkdirat, folder, name, mode);
    int error = errno;
    if (result == 0)
        note(NULL, 0, "mkdir %lu %s %lu\n", inode_of(folder), name, inode_at(folder, name));
    return (int)unlock_with(result, error);
}

int renameat(int folder, const char *from, int same_folder, const char *to) {
    pthread_mutex_lock(&mutex);
    if (is_next_to_fail())
        return (int)unlock_with(-1, EIO);
    long result = syscall(SYS_renameat2, folder, from, same_folder, to, 0);
    int error = errno;
    if (result == 0)
        note(NULL, 0, "rename %lu %s %s\n", inode_of(folder), from, to);
    return (int)unlock_with(result, error);
}

int unlinkat(int folder, const char *name, int flags) {
    pthread_mutex_lock(&mutex);
    long result = syscall(SYS_unlinkat, folder, name, flags);
    int error = errno;
    if (result == 0)
        note(NULL, 0, "remove %lu %s\n", inode_of(folder), name);
    return (int)unlock_with(result, error);
}

ssize_t pread(int fd, void *bytes, size_t count, off_t offset) {
    wait_if_slow(fd, ".log");
    return syscall(SYS_pread64, fd, bytes, count, offset);
}

ssize_t pwrite(int fd, const void *bytes, size_t count, off_t offset) {
    wait_if_slow(fd, ".rdb");
    pthread_mutex_lock(&mutex);
    if (was_cut_short || is_set("full")) {
        was_cut_short = false;
        return unlock_with(-1, ENOSPC);
    }
    was_cut_short = is_next_to_fail() && count > 1;
    long result = syscall(SYS_pwrite64, fd, bytes, was_cut_short ? count / 2 : count, offset);
    int error = errno;
    if (result > 0)
        note(bytes, (size_t)result, "write %lu %ld %ld\n", inode_of(fd), (long)offset, result);
    return unlock_with(result, error);
}

int ftruncate(int fd, off_t bytes) {
    pthread_mutex_lock(&mutex);
    long result = syscall(SYS_ftruncate, fd, bytes);
    int error = errno;
    if (result == 0)
        note(NULL, 0, "truncate %lu %ld\n", inode_of(fd), (long)bytes);
    return (int)unlock_with(result, error);
}

int fallocate(int fd, int mode, off_t offset, off_t bytes) {
    (void)fd, (void)mode, (void)offset, (void)bytes;
    errno = ENOSPC;
    return is_set("full") ? -1 : 0;
}

int fsync(int fd) {
    pthread_mutex_lock(&mutex);
    bool fails = is_next_to_fail() || is_set("unsynced");
    note(NULL, 0, "%s %lu\n", fails ? "failed_sync" : "sync", inode_of(fd));
    return (int)unlock_with(fails ? -1 : 0, EIO);
}

int fdatasync(int fd) {
    return fsync(fd);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
