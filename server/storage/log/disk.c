#include "server/storage/log/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

static int error_of(int result) {
    return result < 0 ? errno : 0;
}

int disk_create(int folder, const char *name, int *fd) {
    *fd = openat(folder, name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, DEFFILEMODE);
    return error_of(*fd);
}

int disk_make_folder(int folder, const char *name) {
    return error_of(mkdirat(folder, name, ACCESSPERMS));
}

int disk_rename(int folder, const char *from, const char *to) {
    return error_of(renameat(folder, from, folder, to));
}

int disk_remove(int folder, const char *name) {
    return error_of(unlinkat(folder, name, 0));
}

int disk_write(int fd, struct slice bytes, uint64_t *offset) {
    for (size_t done = 0; done < bytes.len;) {
        ssize_t count = pwrite(fd, bytes.data + done, bytes.len - done, (off_t)*offset);
        if (count < 0 && errno == EINTR)
            continue;
        if (count <= 0)
            return count < 0 ? errno : ENOSPC;
        done += (size_t)count;
        *offset += (uint64_t)count;
    }
    return 0;
}

int disk_truncate(int fd, uint64_t bytes) {
    return error_of(ftruncate(fd, (off_t)bytes));
}

/* A reservation that keeps the size is not held to the limit on sizes, though the write will be. */
int disk_reserve(int fd, uint64_t offset, uint64_t bytes) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && offset + bytes > limit.rlim_cur)
        return EFBIG;
    int error = error_of(fallocate(fd, FALLOC_FL_KEEP_SIZE, (off_t)offset, (off_t)bytes));
    return error == ENOSPC || error == EDQUOT || error == EFBIG ? error : 0;
}

int disk_sync(int fd) {
    return error_of(fdatasync(fd));
}

/* Some file systems have no way to sync a folder. */
int disk_sync_folder(int folder) {
    int error = error_of(fsync(folder));
    return error == EINVAL ? 0 : error;
}

int disk_read(int fd, void *bytes, size_t count, uint64_t offset) {
    for (size_t done = 0; done < count;) {
        ssize_t got = pread(fd, (char *)bytes + done, count - done, (off_t)(offset + done));
        if (got < 0 && errno == EINTR)
            continue;
        if (got <= 0)
            return got < 0 ? errno : ENODATA;
        done += (size_t)got;
    }
    return 0;
}
