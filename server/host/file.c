#include "server/host/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    READ_BYTES = 16 << 10
};

int file_read(const char *path, size_t most_bytes, struct buffer *text) {
    FILE *file = fopen(path, "re");
    if (file == NULL)
        return errno;
    while (text->len <= most_bytes && !feof(file) && !ferror(file)) {
        char *room = buffer_reserve(text, READ_BYTES);
        text->len += fread(room, 1, READ_BYTES, file);
    }
    int error = ferror(file) ? errno : text->len > most_bytes ? EFBIG : 0;
    fclose(file);
    return error;
}

int file_write(int fd, struct slice bytes) {
    for (size_t done = 0; done < bytes.len;) {
        ssize_t written = write(fd, bytes.data + done, bytes.len - done);
        if (written < 0 && errno != EINTR)
            return errno;
        done += written > 0 ? (size_t)written : 0;
    }
    return 0;
}

/* It overwrites `path`. */
static int sync_directory_of(char *path) {
    int fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return errno;
    int error = fsync(fd) == 0 ? 0 : errno;
    close(fd);
    return error;
}

/* Where the group cannot be kept, its rights must not pass to another one. */
static bool copy_rights(int fd, const char *path) {
    struct stat old;
    if (stat(path, &old) != 0)
        return true;
    bool has_group =
        fchown(fd, old.st_uid, old.st_gid) == 0 || fchown(fd, (uid_t)-1, old.st_gid) == 0;
    return fchmod(fd, old.st_mode & (has_group ? ACCESSPERMS : S_IRWXU | S_IRWXO)) == 0;
}

static int replace_through(char *draft_path, const char *path, struct slice text) {
    int fd = mkostemp(draft_path, O_CLOEXEC);
    if (fd < 0)
        return errno;
    int error = copy_rights(fd, path) ? file_write(fd, text) : errno;
    if (error == 0 && fsync(fd) != 0)
        error = errno;
    close(fd);
    if (error == 0 && rename(draft_path, path) != 0)
        error = errno;
    if (error)
        unlink(draft_path);
    return error ? error : sync_directory_of(draft_path);
}

int file_replace(const char *path, struct slice text) {
    char *real_path = realpath(path, NULL);
    struct buffer draft_path = {0};
    buffer_printf(&draft_path, "%s.XXXXXX", real_path ? real_path : path);
    int error = replace_through(draft_path.data, real_path ? real_path : path, text);
    buffer_free(&draft_path);
    free(real_path);
    return error;
}
