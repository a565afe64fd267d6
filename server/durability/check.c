#include "server/durability/check.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/mem.h"
#include "server/config/settings.h"
#include "server/durability/recovery.h"
#include "server/host/clock.h"
#include "server/storage/log/disk.h"

enum {
    EXIT_UNEXAMINED = 2,
    COPY_BYTES = 64 * 1024,
    NAME_BYTES = 64,
};

struct checker {
    struct rdb_loading loading;
    struct log_folder log;
    bool repairs;
    int64_t started_ms;
};

static bool report_fault(const char *path, uint64_t offset, const char *cause) {
    printf("%s: cannot be loaded, at offset %" PRIu64 ": %s\n", path, offset, cause);
    return false;
}

static bool report_error(const char *path, const struct rdb_error *error, const char *repair) {
    report_fault(path, error->offset, error->cause);
    printf("  %s.\n", recovery_advice(error->fault, repair));
    return false;
}

static bool check_snapshot(const struct checker *checker, const char *path) {
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return report_fault(path, 0, strerror(errno));
    struct rdb_outcome outcome;
    bool is_whole = rdb_load(&checker->loading, rdb_source_of_fd(&fd), NULL, &outcome);
    close(fd);
    if (!is_whole)
        return report_error(path, &outcome.error,
                            "A snapshot cannot be repaired. Restore it from a backup");
    printf("%s: whole, %" PRIu64 " keys\n", path, outcome.totals.keys);
    return true;
}

static int is_snapshot(const struct dirent *entry) {
    const char *ending = strrchr(entry->d_name, '.');
    return ending && strcmp(ending, ".rdb") == 0 && strcmp(entry->d_name, UNFINISHED_NAME) != 0;
}

static bool check_snapshots(const struct checker *checker) {
    struct dirent **entries = NULL;
    int count = scandir(".", &entries, is_snapshot, alphasort);
    bool are_whole = count >= 0 || report_fault(".", 0, strerror(errno));
    for (int i = 0; i < count; i++) {
        are_whole &= check_snapshot(checker, entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
    return are_whole;
}

static bool check_redis_log(const struct checker *checker) {
    struct redis_aof_texts texts;
    struct redis_aof_names names = store_redis_names(checker->loading.config, &texts);
    struct redis_aof_outcome outcome;
    bool is_whole = true;
    if (redis_aof_exists(names)) {
        is_whole = redis_aof_read(names, &(struct redis_aof_reading){checker->loading}, &outcome);
        if (is_whole) {
            printf("%s: Redis's, %" PRIu64 " commands, %" PRIu64 " torn bytes at the end\n",
                   outcome.path, outcome.commands, outcome.dropped_bytes);
        } else {
            report_error(outcome.path, &outcome.error,
                         "Redis's files are never changed. Repair a copy with redis-check-aof");
        }
    }
    buffer_free(&texts.folder);
    buffer_free(&texts.file);
    return is_whole;
}

/* ---- The log ---- */

static bool count_records(void *total, const struct log_record *records, size_t count) {
    (void)records;
    *(uint64_t *)total += count;
    return true;
}

static void name_cutting(const struct checker *checker, uint32_t number, char name[NAME_BYTES]) {
    snprintf(name, NAME_BYTES, "%s.cut-%" PRId64, log_name(number, PART_RECORDS).text,
             checker->started_ms);
}

static int keep_cutting(const struct checker *checker, struct log_end end) {
    int from = openat(checker->log.fd, log_name(end.file, PART_RECORDS).text, O_RDONLY | O_CLOEXEC);
    if (from < 0)
        return errno == ENOENT ? 0 : errno;
    char name[NAME_BYTES];
    name_cutting(checker, end.file, name);
    int to;
    int error = disk_create(checker->log.fd, name, &to);
    char bytes[COPY_BYTES];
    for (uint64_t done = 0; error == 0 && end.offset + done < end.file_bytes;) {
        uint64_t left = end.file_bytes - end.offset - done;
        size_t count = left < sizeof bytes ? left : sizeof bytes;
        error = disk_read(from, bytes, count, end.offset + done);
        error = error ? error : disk_write(to, (struct slice){bytes, count}, &done);
    }
    error = error ? error : disk_sync(to);
    if (to >= 0)
        close(to);
    close(from);
    return error;
}

/* The files of records that the manifest names after the faulty one. */
struct later_files {
    uint32_t *numbers;
    size_t count;
    int error;
};

/* It goes by the folder's listing, since a manifest can name billions that are not there. */
static struct later_files find_later_files(const struct log_folder *log, uint32_t faulty) {
    struct dirent **entries;
    int count = scandirat(log->fd, ".", &entries, NULL, NULL);
    if (count < 0)
        return (struct later_files){.error = errno};
    struct later_files later = {mem_alloc(((size_t)count + 1) * sizeof *later.numbers)};
    for (int i = 0; i < count; i++) {
        uint32_t number = (uint32_t)strtoul(entries[i]->d_name, NULL, 10);
        if (number > faulty && number <= log->manifest.last &&
            strcmp(entries[i]->d_name, log_name(number, PART_RECORDS).text) == 0)
            later.numbers[later.count++] = number;
        free(entries[i]);
    }
    free(entries);
    return later;
}

static int repair(struct checker *checker, struct log_end end, const struct later_files *later) {
    int error = later->error ? later->error : keep_cutting(checker, end);
    for (size_t i = 0; error == 0 && i < later->count; i++) {
        char name[NAME_BYTES];
        name_cutting(checker, later->numbers[i], name);
        error = disk_rename(checker->log.fd, log_name(later->numbers[i], PART_RECORDS).text, name);
    }
    int fd;
    error = error ? error : disk_sync_folder(checker->log.fd);
    error = error ? error : log_folder_cut(&checker->log, &end, &fd);
    if (error == 0)
        close(fd);
    return error;
}

static bool deal_with_fault(struct checker *checker, struct log_end end,
                            const struct later_files *later) {
    uint64_t bytes = end.file_bytes - end.offset;
    for (size_t i = 0; i < later->count; i++)
        bytes += log_folder_part_bytes(&checker->log, later->numbers[i], PART_RECORDS);
    if (!checker->repairs) {
        printf("  %s would keep those, and drop the %" PRIu64 " bytes that follow.\n",
               end.verdict == LOG_TORN ? "The next start" : "capr-kvd --repair-data", bytes);
        return end.verdict == LOG_TORN;
    }
    int error = repair(checker, end, later);
    if (error)
        printf("  The repair failed: %s\n", strerror(error));
    else
        printf("  Repaired. The %" PRIu64 " bytes that followed are in " LOG_FOLDER_NAME
               "/*.cut-%" PRId64 "\n",
               bytes, checker->started_ms);
    return error == 0;
}

static bool check_records(struct checker *checker) {
    uint64_t count = 0;
    struct log_end end =
        log_folder_read(&checker->log, (struct log_reading){count_records, &count});
    char path[NAME_BYTES];
    snprintf(path, sizeof path, LOG_FOLDER_NAME "/%s", log_name(end.file, PART_RECORDS).text);
    if (end.verdict == LOG_WHOLE || (end.verdict == LOG_TORN && end.file_bytes == 0)) {
        printf("%s: whole, %" PRIu64 " transactions since the snapshot\n", path, count);
        return true;
    }
    if (end.verdict == LOG_TORN)
        printf("%s: torn at offset %" PRIu64 ": %s\n", path, end.offset, end.cause);
    else
        report_fault(path, end.offset, end.cause);
    if (end.verdict != LOG_TORN && end.verdict != LOG_DAMAGED)
        return false;
    printf("  %" PRIu64 " whole transactions come before that.\n", count);
    struct later_files later = find_later_files(&checker->log, end.file);
    bool can_start = deal_with_fault(checker, end, &later);
    free(later.numbers);
    return can_start;
}

static bool check_log(struct checker *checker, int home) {
    struct log_end end = log_folder_open(&checker->log, home);
    bool is_whole = end.verdict == LOG_WHOLE;
    if (!is_whole) {
        report_fault(LOG_FOLDER_NAME "/" LOG_MANIFEST_NAME, 0, end.cause);
    } else if (checker->log.manifest.first == 0) {
        printf(LOG_FOLDER_NAME ": there is no log\n");
    } else {
        char path[NAME_BYTES];
        snprintf(path, sizeof path, LOG_FOLDER_NAME "/%s",
                 log_name(checker->log.manifest.first, PART_SNAPSHOT).text);
        is_whole = check_snapshot(checker, path) && check_records(checker);
    }
    log_folder_close(&checker->log);
    return is_whole;
}

static int check_folder(const char *path, bool repairs) {
    int home = chdir(path) == 0 ? open(".", O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    if (home < 0) {
        fprintf(stderr, "capr-kvd: cannot enter '%s': %s\n", path, strerror(errno));
        return EXIT_UNEXAMINED;
    }
    if (flock(home, (repairs ? LOCK_EX : LOCK_SH) | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        fprintf(stderr, "capr-kvd: a server is using '%s': stop it first\n", path);
        close(home);
        return EXIT_UNEXAMINED;
    }
    static struct config config;
    settings_init(&config, false);
    struct checker checker = {
        {stm_map_create(STM_MAX_DATABASES, NULL), &config, .only_checks = true,
         .keeps_expired = true},
        .repairs = repairs,
        .started_ms = clock_unix_ms(),
    };
    bool is_whole = check_log(&checker, home);
    is_whole &= check_snapshots(&checker);
    is_whole &= check_redis_log(&checker);
    stm_map_destroy(checker.loading.map);
    config_free(&config);
    close(home);
    return is_whole ? EXIT_SUCCESS : EXIT_FAILURE;
}

void check_data_if_asked(int argc, char **argv) {
    bool repairs = argc > 1 && strcmp(argv[1], "--repair-data") == 0;
    if (!repairs && (argc < 2 || strcmp(argv[1], "--check-data") != 0))
        return;
    if (argc > 3) {
        fprintf(stderr, "Usage: capr-kvd %s [FOLDER]\n", argv[1]);
        exit(EXIT_UNEXAMINED);
    }
    exit(check_folder(argc == 3 ? argv[2] : ".", repairs));
}
