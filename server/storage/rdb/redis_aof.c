/* A file is an optional RDB preamble, and then commands in RESP, with lines of annotation that
 * start with '#'. A block stays in the buffer until its EXEC has come, and is then parsed again. */
#include "server/storage/rdb/redis_aof.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "base/number.h"
#include "protocol/parser.h"
#include "server/storage/rdb/aof_manifest.h"

enum {
    READ_BYTES = 1024 * 1024,
    MAGIC_BYTES = 5,
    QUOTED_BYTES = 32,
};

struct reader {
    const struct redis_aof_reading *reading;
    struct redis_aof_outcome *outcome;
    int fd;

    struct buffer bytes;
    uint64_t offset; /* of `bytes`, in the file */
    size_t applied;  /* of `bytes`. Less than `parsed` only within a block */
    size_t parsed;
    struct resp_parser parser;
    struct arena arguments;

    uint32_t db;
    struct buffer commands; /* each a `struct redis_aof_command` */
};

static struct slice bytes_from(const struct reader *reader, size_t start) {
    return (struct slice){buffer_slice(&reader->bytes).data + start, reader->bytes.len - start};
}

static bool fail(struct reader *reader, enum rdb_fault fault, const char *cause) {
    return rdb_error_set(&reader->outcome->error, fault, reader->offset + reader->parsed, "%s",
                         cause);
}

static bool fail_with_errno(struct reader *reader, const char *what) {
    return rdb_error_set(&reader->outcome->error, RDB_FAULT_IO, reader->offset + reader->bytes.len,
                         "%s: %s", what, strerror(errno));
}

/* An annotation is a request with no arguments. */
static enum resp_status parse(struct reader *reader, struct slice bytes,
                              struct resp_request *request) {
    if (bytes.len == 0)
        return RESP_INCOMPLETE;
    if (bytes.data[0] == '*') {
        enum resp_status status = resp_parse(&reader->parser, bytes, &reader->arguments, request);
        return status == RESP_COMPLETE && request->argc == 0 ? RESP_MALFORMED : status;
    }
    if (bytes.data[0] != '#')
        return RESP_MALFORMED;
    const char *newline = memchr(bytes.data, '\n', bytes.len);
    if (newline == NULL)
        return bytes.len > RESP_MAX_LINE_BYTES ? RESP_MALFORMED : RESP_INCOMPLETE;
    *request = (struct resp_request){.size = (size_t)(newline + 1 - bytes.data)};
    return RESP_COMPLETE;
}

static bool is_command(const struct resp_request *request, const char *name, size_t argc) {
    return request->argc == argc && slice_is(request->argv[0], name);
}

/* ---- Groups ---- */

static bool select_database(struct reader *reader, struct slice text, size_t at) {
    uint32_t databases = stm_map_databases(reader->reading->loading.map);
    int64_t db;
    if (!number_parse(text, &db) || db < 0 || db >= databases)
        return rdb_error_set(&reader->outcome->error, RDB_FAULT_UNSUPPORTED, reader->offset + at,
                             "it uses database %.*s, and the setting `databases` is %" PRIu32,
                             (int)(text.len < QUOTED_BYTES ? text.len : QUOTED_BYTES), text.data,
                             databases);
    reader->db = (uint32_t)db;
    return true;
}

/* As in Redis, a MULTI within a block and an EXEC outside one do nothing. */
static bool gather(struct reader *reader, const struct resp_request *request, size_t at) {
    if (request->argc == 0 || is_command(request, "multi", 1) || is_command(request, "exec", 1))
        return true;
    if (is_command(request, "select", 2))
        return select_database(reader, request->argv[1], at);
    struct redis_aof_command command = {
        reader->db, request->argv, request->argc, {reader->bytes.data + at, request->size}};
    buffer_append(&reader->commands, &command, sizeof command);
    return true;
}

static bool apply_gathered(struct reader *reader) {
    const struct redis_aof_reading *reading = reader->reading;
    const struct redis_aof_command *commands = (const void *)reader->commands.data;
    size_t count = reader->commands.len / sizeof *commands;
    struct buffer reason = {0};
    bool is_applied = count == 0 || reading->apply == NULL ||
                      reading->apply(reading->loading.context, commands, count, &reason);
    if (!is_applied)
        rdb_error_set(&reader->outcome->error, RDB_FAULT_REFUSED, reader->offset + reader->applied,
                      "%.*s", (int)reason.len, buffer_slice(&reason).data);
    buffer_free(&reason);
    reader->outcome->commands += count;
    reader->commands.len = 0;
    reader->applied = reader->parsed;
    return is_applied;
}

static bool apply_block(struct reader *reader) {
    struct resp_request request = {0};
    for (size_t at = reader->applied; at < reader->parsed; at += request.size) {
        parse(reader, bytes_from(reader, at), &request);
        if (!gather(reader, &request, at))
            return false;
    }
    return apply_gathered(reader);
}

static bool take_request(struct reader *reader, const struct resp_request *request) {
    bool is_in_block = reader->applied < reader->parsed || is_command(request, "multi", 1);
    reader->parsed += request->size;
    if (is_in_block)
        return !is_command(request, "exec", 1) || apply_block(reader);
    return gather(reader, request, reader->applied) && apply_gathered(reader);
}

/* ---- A file ---- */

static bool take_whole_requests(struct reader *reader) {
    for (;;) {
        struct resp_request request;
        arena_reset(&reader->arguments);
        enum resp_status status = parse(reader, bytes_from(reader, reader->parsed), &request);
        if (status == RESP_INCOMPLETE)
            return true;
        if (status == RESP_MALFORMED)
            return fail(reader, RDB_FAULT_DAMAGED, "what starts here is not a command");
        if (!take_request(reader, &request))
            return false;
    }
}

static struct rdb_totals add_totals(struct rdb_totals totals, const struct rdb_totals *more) {
    if (more->version) {
        totals.version = more->version;
        totals.is_valkey = more->is_valkey;
    }
    totals.bytes += more->bytes;
    totals.keys += more->keys;
    totals.expired_keys += more->expired_keys;
    totals.empty_keys += more->empty_keys;
    totals.functions += more->functions;
    return totals;
}

static bool read_preamble(struct reader *reader) {
    char magic[MAGIC_BYTES];
    if (pread(reader->fd, magic, sizeof magic, 0) != sizeof magic ||
        (memcmp(magic, "REDIS", sizeof magic) != 0 && memcmp(magic, "VALKEY", sizeof magic) != 0))
        return true;
    struct rdb_outcome loaded;
    bool is_loaded =
        rdb_load(&reader->reading->loading, rdb_source_of_fd(&reader->fd), &reader->bytes, &loaded);
    reader->offset = loaded.totals.bytes;
    loaded.totals.bytes += reader->bytes.len;
    reader->outcome->totals = add_totals(reader->outcome->totals, &loaded.totals);
    reader->outcome->error = loaded.error;
    return is_loaded;
}

static bool read_commands(struct reader *reader) {
    const struct rdb_loading *loading = &reader->reading->loading;
    struct rdb_source source = rdb_source_of_fd(&reader->fd);
    while (take_whole_requests(reader)) {
        buffer_drop(&reader->bytes, reader->applied);
        reader->offset += reader->applied;
        reader->parsed -= reader->applied;
        reader->applied = 0;

        ssize_t count =
            source.read(source.context, buffer_reserve(&reader->bytes, READ_BYTES), READ_BYTES);
        if (count <= 0)
            return count == 0 || fail_with_errno(reader, "reading failed");
        reader->bytes.len += (size_t)count;
        reader->outcome->totals.bytes += (uint64_t)count;
        if (loading->progress && !loading->progress(loading->context, &reader->outcome->totals))
            return fail(reader, RDB_FAULT_REFUSED, "the load was cancelled");
    }
    return false;
}

static bool drop_tail(struct reader *reader, bool is_last) {
    if (reader->bytes.len && (!is_last || reader->reading->refuses_truncation))
        return rdb_error_set(&reader->outcome->error, RDB_FAULT_TRUNCATED, reader->offset,
                             "it ends inside the command or block that starts here, and %s",
                             is_last ? "aof-load-truncated is off" : "it is not the last file");
    reader->outcome->dropped_bytes = reader->bytes.len;
    return true;
}

static bool read_file(const struct redis_aof_reading *reading, bool is_last,
                      struct redis_aof_outcome *outcome) {
    struct reader reader = {reading, outcome, open(outcome->path, O_RDONLY | O_CLOEXEC),
                            .parser.max_bulk_bytes = STM_MAX_BYTES};
    if (reader.fd < 0)
        return fail_with_errno(&reader, "it cannot be opened");
    bool is_read = read_preamble(&reader) && read_commands(&reader) && drop_tail(&reader, is_last);
    close(reader.fd);
    buffer_free(&reader.bytes);
    buffer_free(&reader.commands);
    arena_free(&reader.arguments);
    outcome->files++;
    return is_read;
}

bool redis_aof_read(struct redis_aof_names names, const struct redis_aof_reading *reading,
                    struct redis_aof_outcome *outcome) {
    *outcome = (struct redis_aof_outcome){0};
    struct redis_aof_reading replaying = *reading;
    replaying.loading.keeps_expired = true;

    struct buffer paths = {0};
    bool is_read = aof_list_files(names, &paths, outcome);
    for (size_t at = 0; is_read && at < paths.len;) {
        snprintf(outcome->path, sizeof outcome->path, "%s", paths.data + at);
        at += strlen(paths.data + at) + 1;
        is_read = read_file(&replaying, at == paths.len, outcome);
    }
    buffer_free(&paths);
    return is_read;
}
