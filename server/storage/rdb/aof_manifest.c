/* A line of a manifest is a comment, or words in pairs: "file NAME seq NUMBER type b|h|i". There is
 * at most one base file; the increments follow it; history is waiting to be deleted. */
#include "server/storage/rdb/aof_manifest.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/number.h"
#include "protocol/words.h"

enum {
    LINE_MAX_BYTES = 1024
};

struct manifest {
    const char *folder;
    struct buffer base; /* both are paths, each with a NUL */
    struct buffer increments;
    int64_t last_number; /* of an increment */
    struct arena words;
};

static bool may_exist(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 || (errno != ENOENT && errno != ENOTDIR);
}

static void spell_manifest_path(struct redis_aof_names names, char path[static PATH_MAX]) {
    snprintf(path, PATH_MAX, "%s/%s.manifest", names.folder, names.file);
}

bool redis_aof_exists(struct redis_aof_names names) {
    char path[PATH_MAX];
    spell_manifest_path(names, path);
    return may_exist(path) || may_exist(names.file);
}

static struct slice value_of(const char *name, const struct slice *words, size_t count) {
    struct slice value = {"", 0};
    for (size_t i = 1; i < count; i += 2) {
        if (slice_is(words[i - 1], name))
            value = words[i];
    }
    return value;
}

/* Returns NULL, or what is wrong. */
static const char *take_line(struct manifest *manifest, struct slice line) {
    struct slice *words;
    size_t count;
    int64_t number;
    arena_reset(&manifest->words);
    if (!words_split(line, &manifest->words, &words, &count) || count % 2)
        return "a line is not made of pairs of words";
    struct slice name = value_of("file", words, count);
    struct slice type = value_of("type", words, count);
    if (name.len == 0 || !number_parse(value_of("seq", words, count), &number) || number <= 0)
        return "a line lacks a file's name or number";
    if (memchr(name.data, '/', name.len) || memchr(name.data, '\0', name.len))
        return "a line has a path for a file's name";

    struct buffer *paths = slice_is(type, "b") ? &manifest->base : &manifest->increments;
    if (slice_is(type, "h"))
        return NULL;
    if (slice_is(type, "b") && manifest->base.len)
        return "there are two base files";
    if (!slice_is(type, "b") && !slice_is(type, "i"))
        return "a file is of an unknown type";
    if (slice_is(type, "i") && number <= manifest->last_number)
        return "the files are out of order";
    if (slice_is(type, "i"))
        manifest->last_number = number;
    buffer_printf(paths, "%s/%.*s", manifest->folder, (int)name.len, name.data);
    paths->len++;
    return NULL;
}

static bool read_lines(struct manifest *manifest, FILE *file, struct rdb_error *error) {
    char line[LINE_MAX_BYTES + 1];
    uint64_t offset = 0;
    for (; fgets(line, sizeof line, file); offset += strlen(line)) {
        const char *cause = !strchr(line, '\n') ? "a line is too long, or cut off"
                            : line[0] == '#'    ? NULL
                                                : take_line(manifest, slice_of(line));
        if (cause)
            return rdb_error_set(error, RDB_FAULT_DAMAGED, offset, "%s", cause);
    }
    if (ferror(file))
        return rdb_error_set(error, RDB_FAULT_IO, offset, "reading failed: %s", strerror(errno));
    return offset > 0 || rdb_error_set(error, RDB_FAULT_DAMAGED, 0, "the manifest is empty");
}

static bool read_manifest(struct manifest *manifest, struct redis_aof_outcome *outcome) {
    FILE *file = fopen(outcome->path, "re");
    if (file == NULL)
        return rdb_error_set(&outcome->error, RDB_FAULT_IO, 0, "it cannot be opened: %s",
                             strerror(errno));
    bool is_read = read_lines(manifest, file, &outcome->error);
    fclose(file);
    return is_read;
}

/* Redis 7 adopts a single file by writing a manifest for it and then moving it into the folder. */
static bool is_yet_to_move(const struct manifest *manifest, const char *file) {
    return manifest->base.len == 0 ||
           (strcmp(manifest->base.data + strlen(manifest->folder) + 1, file) == 0 &&
            !may_exist(manifest->base.data));
}

bool aof_list_files(struct redis_aof_names names, struct buffer *paths,
                    struct redis_aof_outcome *outcome) {
    struct manifest manifest = {names.folder};
    spell_manifest_path(names, outcome->path);
    bool has_single_file = may_exist(names.file);
    bool is_listed =
        (has_single_file && !may_exist(outcome->path)) || read_manifest(&manifest, outcome);
    if (has_single_file && manifest.increments.len == 0 && is_yet_to_move(&manifest, names.file)) {
        buffer_append(paths, names.file, strlen(names.file) + 1);
    } else {
        buffer_append(paths, manifest.base.data, manifest.base.len);
        buffer_append(paths, manifest.increments.data, manifest.increments.len);
    }
    buffer_free(&manifest.base);
    buffer_free(&manifest.increments);
    arena_free(&manifest.words);
    return is_listed;
}
