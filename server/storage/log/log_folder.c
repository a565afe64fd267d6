#include "server/storage/log/log_folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "server/storage/log/disk.h"

#define NEXT_MANIFEST_NAME LOG_MANIFEST_NAME ".new"

struct log_name log_name(uint32_t number, enum log_part part) {
    struct log_name name;
    snprintf(name.text, sizeof name.text, "%06" PRIu32 ".%s", number,
             part == PART_SNAPSHOT ? "rdb" : "log");
    return name;
}

static bool is_named_by(const struct manifest *manifest, uint32_t number, enum log_part part) {
    return number >= manifest->first &&
           number <= (part == PART_SNAPSHOT ? manifest->first : manifest->last);
}

/* Counts the snapshots and files of records that the manifest does not name. */
static size_t sweep(const struct log_folder *folder, bool removes) {
    int fd = openat(folder->fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    size_t count = 0;
    for (const struct dirent *entry; listing && (entry = readdir(listing));) {
        uint32_t number = (uint32_t)strtoul(entry->d_name, NULL, 10);
        for (enum log_part part = PART_SNAPSHOT; part <= PART_RECORDS; part++) {
            if (strcmp(entry->d_name, log_name(number, part).text) != 0 ||
                is_named_by(&folder->manifest, number, part))
                continue;
            count++;
            if (removes)
                disk_remove(folder->fd, entry->d_name);
        }
    }
    if (listing)
        closedir(listing);
    return count;
}

void log_folder_tidy(const struct log_folder *folder) {
    sweep(folder, true);
}

static struct log_end unreadable(uint32_t file, int error) {
    if (error == ENOENT)
        return (struct log_end){LOG_DAMAGED, file, .cause = "it is missing"};
    return (struct log_end){LOG_UNREADABLE, file, .cause = strerrordesc_np(error)};
}

static struct log_end read_manifest(struct log_folder *folder, int fd) {
    char text[MANIFEST_MOST_BYTES];
    ssize_t count = read(fd, text, sizeof text);
    if (count < 0)
        return unreadable(0, errno);
    enum log_verdict verdict =
        manifest_parse((struct slice){text, (size_t)count}, &folder->manifest);
    folder->has_manifest = true;
    return (struct log_end){verdict, .cause = verdict == LOG_UNSUPPORTED
                                                  ? "its format version is unknown"
                                                  : "it fails its check"};
}

static int enter(struct log_folder *folder) {
    folder->fd = openat(folder->parent, LOG_FOLDER_NAME, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return folder->fd < 0 ? errno : 0;
}

struct log_end log_folder_open(struct log_folder *folder, int parent) {
    *folder = (struct log_folder){parent};
    int error = enter(folder);
    if (error)
        return error == ENOENT ? (struct log_end){LOG_WHOLE} : unreadable(0, error);
    int fd = openat(folder->fd, LOG_MANIFEST_NAME, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        error = errno;
        return error == ENOENT && sweep(folder, false) == 0 ? (struct log_end){LOG_WHOLE}
                                                            : unreadable(0, error);
    }
    struct log_end end = read_manifest(folder, fd);
    close(fd);
    return end;
}

void log_folder_close(struct log_folder *folder) {
    if (folder->fd >= 0)
        close(folder->fd);
    *folder = (struct log_folder){folder->parent, -1};
}

static int make_folder(struct log_folder *folder) {
    int error = folder->fd < 0 ? disk_make_folder(folder->parent, LOG_FOLDER_NAME) : 0;
    if (folder->fd < 0 && (error == 0 || error == EEXIST))
        error = enter(folder);
    return error ? error : disk_sync_folder(folder->parent);
}

static int write_next_manifest(const struct log_folder *folder, const struct manifest *manifest) {
    int fd;
    int error = disk_create(folder->fd, NEXT_MANIFEST_NAME, &fd);
    if (error)
        return error;
    struct buffer text = {0};
    manifest_print(manifest, &text);
    error = disk_write(fd, buffer_slice(&text), &(uint64_t){0});
    error = error ? error : disk_sync(fd);
    buffer_free(&text);
    close(fd);
    return error;
}

int log_folder_commit(struct log_folder *folder, const struct manifest *manifest) {
    bool names_new_files =
        manifest->first != folder->manifest.first || manifest->last > folder->manifest.last;
    int error = folder->has_manifest ? 0 : make_folder(folder);
    if (error == 0 && manifest->first && names_new_files)
        error = disk_sync_folder(folder->fd);
    error = error ? error : write_next_manifest(folder, manifest);
    error = error ? error : disk_rename(folder->fd, NEXT_MANIFEST_NAME, LOG_MANIFEST_NAME);
    error = error ? error : disk_sync_folder(folder->fd);
    if (error == 0) {
        folder->manifest = *manifest;
        folder->has_manifest = true;
    }
    return error;
}

int log_folder_set_aside(struct log_folder *folder, const char *name) {
    int error = disk_rename(folder->parent, LOG_FOLDER_NAME, name);
    if (error == 0)
        log_folder_close(folder);
    return error;
}

uint64_t log_folder_part_bytes(const struct log_folder *folder, uint32_t number,
                               enum log_part part) {
    struct stat status;
    return fstatat(folder->fd, log_name(number, part).text, &status, 0) == 0
               ? (uint64_t)status.st_size
               : 0;
}

uint64_t log_folder_bytes(const struct log_folder *folder) {
    const struct manifest *manifest = &folder->manifest;
    uint64_t bytes = log_folder_part_bytes(folder, manifest->first, PART_SNAPSHOT);
    for (uint32_t number = manifest->first; number && number <= manifest->last; number++) {
        uint64_t part_bytes = log_folder_part_bytes(folder, number, PART_RECORDS);
        if (part_bytes == 0)
            break;
        bytes += part_bytes;
    }
    return bytes;
}

static struct log_end read_file(const struct log_folder *folder, struct log_file file,
                                struct log_reading reading) {
    file.fd = openat(folder->fd, log_name(file.number, PART_RECORDS).text, O_RDONLY | O_CLOEXEC);
    if (file.fd < 0)
        return unreadable(file.number, errno);
    struct log_end end = log_file_read(file, reading);
    close(file.fd);
    return end;
}

/* The next file is made and named before the writer moves to it, so while the last is empty the one
 * before it may be torn. The first was synced, header and all, before it was named. */
struct log_end log_folder_read(const struct log_folder *folder, struct log_reading reading) {
    const struct manifest *manifest = &folder->manifest;
    struct log_end end = read_file(
        folder, (struct log_file){.number = manifest->first, .start = manifest->start}, reading);
    if (end.verdict == LOG_TORN && end.offset == 0)
        end.verdict = LOG_DAMAGED;
    while (end.verdict == LOG_WHOLE && end.file < manifest->last) {
        struct log_file next = {-1, end.file + 1, LOG_FILE_HEADER_BYTES, end.file_bytes};
        end = read_file(folder, next, reading);
    }
    if (end.verdict == LOG_TORN && end.file < manifest->last &&
        (end.file + 1 < manifest->last ||
         log_folder_part_bytes(folder, end.file + 1, PART_RECORDS)))
        end.verdict = LOG_DAMAGED;
    return end;
}

static int sync_records(const struct log_folder *folder, uint32_t number) {
    int fd = openat(folder->fd, log_name(number, PART_RECORDS).text, O_WRONLY | O_CLOEXEC);
    if (fd < 0)
        return errno;
    int error = disk_sync(fd);
    close(fd);
    return error;
}

/* A header vouches for the size of the file before it. */
static int write_header(const struct log_folder *folder, uint32_t number, int *fd) {
    int error = number > folder->manifest.first ? sync_records(folder, number - 1) : 0;
    error = error ? error : disk_create(folder->fd, log_name(number, PART_RECORDS).text, fd);
    if (error)
        return error;
    struct buffer header = {0};
    log_file_put_header(&header, number, log_folder_part_bytes(folder, number - 1, PART_RECORDS));
    error = disk_write(*fd, buffer_slice(&header), &(uint64_t){0});
    buffer_free(&header);
    return error;
}

int log_folder_cut(struct log_folder *folder, struct log_end *end, int *fd) {
    struct manifest manifest = folder->manifest;
    manifest.last = end->file;
    int error;
    *fd = -1;
    if (end->offset == 0) {
        end->offset = LOG_FILE_HEADER_BYTES;
        manifest.start = end->file == manifest.first ? end->offset : manifest.start;
        error = write_header(folder, end->file, fd);
    } else {
        *fd = openat(folder->fd, log_name(end->file, PART_RECORDS).text, O_WRONLY | O_CLOEXEC);
        error = *fd < 0 ? errno : disk_truncate(*fd, end->offset);
    }
    error = error ? error : disk_sync(*fd);
    error = error ? error : disk_sync_folder(folder->fd); /* the last run may not have got so far */
    if (error == 0 &&
        (manifest.last != folder->manifest.last || manifest.start != folder->manifest.start))
        error = log_folder_commit(folder, &manifest);
    if (error && *fd >= 0)
        close(*fd);
    return error;
}
