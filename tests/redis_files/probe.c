/* The codec with no server around it, for the tests of this folder.
 *
 *   capr-rdb-probe copy NOW_MS FROM TO       loads an RDB file at that time, and saves it
 *   capr-rdb-probe aof NOW_MS strict|lax     reads the append-only files of the working directory,
 *                                            and prints each group of commands on a line
 *   capr-rdb-probe fuzz NOW_MS ROUNDS FILE...
 *
 * The first two print their totals or their error last.
 */
#include "tests/redis_files/probe.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "server/config/settings.h"
#include "server/storage/rdb/decode.h"
#include "server/storage/rdb/save.h"

enum {
    READ_BYTES = 64 * 1024,
    ODD_PIECE_BYTES = 1021,
};

struct buffer probe_read_file(const char *path) {
    FILE *file = fopen(path, "rbe");
    if (file == NULL) {
        perror(path);
        exit(2);
    }
    struct buffer bytes = {0};
    for (size_t count; (count = fread(buffer_reserve(&bytes, READ_BYTES), 1, READ_BYTES, file));)
        bytes.len += count;
    fclose(file);
    return bytes;
}

struct pieces {
    struct slice rest;
    size_t most;
};

static ssize_t read_piece(void *context, void *bytes, size_t capacity) {
    struct pieces *pieces = context;
    size_t count = pieces->rest.len < pieces->most ? pieces->rest.len : pieces->most;
    count = count < capacity ? count : capacity;
    memcpy(bytes, pieces->rest.data, count);
    pieces->rest = (struct slice){pieces->rest.data + count, pieces->rest.len - count};
    return (ssize_t)count;
}

bool probe_load(const struct rdb_loading *loading, struct slice file, size_t piece,
                struct rdb_outcome *outcome) {
    return rdb_load(loading, (struct rdb_source){read_piece, &(struct pieces){file, piece}}, NULL,
                    outcome);
}

static bool append(void *file, struct slice bytes) {
    buffer_append(file, bytes.data, bytes.len);
    return true;
}

struct buffer probe_save(struct stm_map *map, const struct slice *functions, size_t count) {
    struct buffer file = {0};
    struct rdb_saving saving = {
        .functions = functions, .function_count = count, .compresses = true};
    struct rdb_snapshot *snapshot = rdb_snapshot_open(map, NULL, NULL);
    rdb_snapshot_write(snapshot, &saving, (struct rdb_sink){append, &file});
    rdb_snapshot_close(snapshot);
    return file;
}

static int report(const struct rdb_totals *totals, const struct rdb_error *error) {
    static const char *const faults[] = {"none",    "io",          "truncated",
                                         "damaged", "unsupported", "refused"};
    if (error->fault)
        printf("%s at %" PRIu64 ": %s\n", faults[error->fault], error->offset, error->cause);
    else
        printf("keys %" PRIu64 " expired %" PRIu64 " empty %" PRIu64 " functions %" PRIu64 "\n",
               totals->keys, totals->expired_keys, totals->empty_keys, totals->functions);
    return error->fault != RDB_FAULT_NONE;
}

struct libraries {
    struct buffer codes;
    struct arena arena;
};

static bool keep_library(void *context, struct slice code, struct buffer *reason) {
    (void)reason;
    struct libraries *libraries = context;
    code.data = memcpy(arena_alloc(&libraries->arena, code.len), code.data, code.len);
    strings_add(&libraries->codes, code);
    return true;
}

static int copy(struct rdb_loading loading, const char *from, const char *to) {
    struct libraries libraries = {0};
    loading.function = keep_library;
    loading.context = &libraries;
    struct buffer original = probe_read_file(from);
    struct rdb_outcome outcome;
    if (probe_load(&loading, buffer_slice(&original), ODD_PIECE_BYTES, &outcome)) {
        struct buffer saved =
            probe_save(loading.map, strings_of(&libraries.codes), strings_count(&libraries.codes));
        FILE *file = fopen(to, "wbe");
        if (file == NULL || fwrite(saved.data, saved.len, 1, file) != 1 || fclose(file) != 0)
            abort();
        buffer_free(&saved);
    }
    buffer_free(&original);
    buffer_free(&libraries.codes);
    arena_free(&libraries.arena);
    return report(&outcome.totals, &outcome.error);
}

static bool print_group(void *context, const struct redis_aof_command *commands, size_t count,
                        struct buffer *reason) {
    (void)context;
    if (slice_is(commands->argv[0], "unwelcome")) {
        buffer_printf(reason, "not\nwanted");
        return false;
    }
    for (const struct redis_aof_command *command = commands; command < commands + count;
         command++) {
        printf("%s%" PRIu32, command == commands ? "" : "; ", command->db);
        for (size_t i = 0; i < command->argc; i++)
            printf(" %.*s", (int)command->argv[i].len, command->argv[i].data);
    }
    printf("\n");
    return true;
}

static int read_aof(struct rdb_loading loading, bool is_strict) {
    struct redis_aof_names names = {"appendonlydir", "appendonly.aof"};
    struct redis_aof_outcome outcome;
    if (!redis_aof_exists(names))
        return puts("none") < 0;
    redis_aof_read(names, &(struct redis_aof_reading){loading, print_group, is_strict}, &outcome);
    printf("%s: dropped %" PRIu64 ": ", outcome.path, outcome.dropped_bytes);
    return report(&outcome.totals, &outcome.error);
}

int main(int argc, char **argv) {
    static struct config config;
    if (argc < 4)
        return 2;
    settings_init(&config, false);
    struct rdb_loading loading = {stm_map_create(PROBE_DATABASES, &(uint64_t){1}), &config};
    stm_map_set_time(loading.map, strtoll(argv[2], NULL, 10));

    int status = 2;
    if (strcmp(argv[1], "copy") == 0 && argc == 5)
        status = copy(loading, argv[3], argv[4]);
    else if (strcmp(argv[1], "aof") == 0)
        status = read_aof(loading, strcmp(argv[3], "strict") == 0);
    else if (strcmp(argv[1], "fuzz") == 0)
        status = fuzz(&loading, strtoull(argv[3], NULL, 10), argv + 4, (size_t)argc - 4);
    stm_map_destroy(loading.map);
    config_free(&config);
    return status;
}
