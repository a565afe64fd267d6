#include "server/config/replace.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* Where the group cannot be kept, its rights must not pass to another one. */
static bool copy_rights(int fd, const char *path) {
    struct stat old;
    if (stat(path, &old) != 0)
        return errno == ENOENT;
    bool has_group =
        fchown(fd, old.st_uid, old.st_gid) == 0 || fchown(fd, (uid_t)-1, old.st_gid) == 0;
    return fchmod(fd, old.st_mode & (has_group ? ACCESSPERMS : S_IRWXU | S_IRWXO)) == 0;
}

static bool write_all(int fd, struct slice text) {
    for (size_t done = 0; done < text.len;) {
        ssize_t written = write(fd, text.data + done, text.len - done);
        if (written < 0 && errno != EINTR)
            return false;
        done += written > 0 ? (size_t)written : 0;
    }
    return true;
}

static bool sync_folder_of(const char *path) {
    struct buffer folder = {0};
    buffer_printf(&folder, "%.*s/", (int)(strrchr(path, '/') - path), path);
    int fd = open(folder.data, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool is_synced = fd >= 0 && (fsync(fd) == 0 || errno == EINVAL);
    if (fd >= 0)
        close(fd);
    buffer_free(&folder);
    return is_synced;
}

bool replace_file(const char *path, struct slice text, struct buffer *why) {
    struct buffer draft = {0};
    buffer_printf(&draft, "%s.XXXXXX", path);
    int fd = mkostemp(draft.data, O_CLOEXEC);
    bool is_replaced = fd >= 0 && write_all(fd, text) && copy_rights(fd, path) && fsync(fd) == 0 &&
                       rename(draft.data, path) == 0;
    bool is_done = is_replaced && sync_folder_of(path);
    if (!is_done)
        buffer_printf(why, "%s", strerror(errno));
    if (fd >= 0 && !is_replaced)
        unlink(draft.data);
    if (fd >= 0)
        close(fd);
    buffer_free(&draft);
    return is_done;
}
