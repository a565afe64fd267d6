#include "server/durability/outside.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/number.h"
#include "server/storage/log/disk.h"

enum {
    /* A snapshot begins with its time and ends with its checksum; an append-only file only grows.
     */
    SAMPLE_BYTES = 4096,
    NS_PER_SECOND = 1000 * 1000 * 1000,
};

static int64_t changed_ns(const struct stat *status) {
    return (int64_t)status->st_mtim.tv_sec * NS_PER_SECOND + status->st_mtim.tv_nsec;
}

int64_t outside_changed_ns(int folder, const char *name) {
    struct stat status;
    return fstatat(folder, name, &status, 0) == 0 ? changed_ns(&status) : 0;
}

/* The order in which files are added makes no difference. */
static void add_file(struct outside_file *found, int folder, const char *path) {
    int fd = openat(folder, path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    found->exists |= fd >= 0 || errno != ENOENT;
    struct stat status;
    if (fd >= 0 && fstat(fd, &status) == 0) {
        uint64_t bytes = (uint64_t)status.st_size;
        size_t each = bytes < SAMPLE_BYTES ? bytes : SAMPLE_BYTES;
        char ends[2 * SAMPLE_BYTES];
        if (disk_read(fd, ends, each, 0) == 0 &&
            disk_read(fd, ends + each, each, bytes - each) == 0)
            found->mark.content += XXH3_64bits_withSeed(ends, 2 * each, bytes);
        found->bytes += bytes;
        if (changed_ns(&status) > found->changed_ns)
            found->changed_ns = changed_ns(&status);
    }
    if (fd >= 0)
        close(fd);
}

struct outside_file outside_snapshot(const char *path, const char *name) {
    struct outside_file found = {.mark.name = XXH3_64bits(name, strlen(name))};
    add_file(&found, AT_FDCWD, path);
    return found;
}

struct outside_file outside_redis_log(struct redis_aof_names names) {
    struct outside_file found = {
        .mark.name = XXH3_64bits_withSeed(names.file, strlen(names.file),
                                          XXH3_64bits(names.folder, strlen(names.folder)))};
    if (!redis_aof_exists(names))
        return found;
    found.exists = true;
    add_file(&found, AT_FDCWD, names.file);
    DIR *listing = opendir(names.folder);
    for (const struct dirent *entry; listing && (entry = readdir(listing));) {
        if (strncmp(entry->d_name, names.file, strlen(names.file)) == 0)
            add_file(&found, dirfd(listing), entry->d_name);
    }
    if (listing)
        closedir(listing);
    return found;
}

static ssize_t read_slice(void *context, void *bytes, size_t capacity) {
    struct slice *rest = context;
    size_t count = rest->len < capacity ? rest->len : capacity;
    memcpy(bytes, rest->data, count);
    *rest = (struct slice){rest->data + count, rest->len - count};
    return (ssize_t)count;
}

static void note_time(void *seconds, struct slice name, struct slice value) {
    if (slice_is(name, "ctime"))
        number_parse(value, seconds);
}

int64_t outside_snapshot_time(const char *path, struct stm_map *map, const struct config *config) {
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return 0;
    char start[SAMPLE_BYTES];
    ssize_t count = read(fd, start, sizeof start);
    close(fd);
    int64_t seconds = 0;
    struct slice rest = {start, count > 0 ? (size_t)count : 0};
    struct rdb_loading loading = {map, config, true, .aux = note_time, .context = &seconds};
    rdb_load(&loading, (struct rdb_source){read_slice, &rest}, NULL, &(struct rdb_outcome){0});
    return seconds;
}
