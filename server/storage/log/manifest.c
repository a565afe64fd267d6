#include "server/storage/log/manifest.h"

#include <inttypes.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define TITLE "capr-kvd log, format "

void manifest_print(const struct manifest *manifest, struct buffer *text) {
    buffer_printf(text, TITLE "%d\nfiles %" PRIu32 " %" PRIu32 "\nstart %" PRIu64 "\n", LOG_FORMAT,
                  manifest->first, manifest->last, manifest->start);
    for (size_t i = 0; i < manifest->mark_count; i++)
        buffer_printf(text, "seen %016" PRIx64 " %016" PRIx64 "\n", manifest->marks[i].name,
                      manifest->marks[i].content);
    buffer_printf(text, "check %016" PRIx64 "\n", (uint64_t)XXH3_64bits(text->data, text->len));
}

/* Takes `before` and a number off the text, or leaves it and gives 0. */
static uint64_t take_number(char **text, const char *before, int base) {
    if (strncmp(*text, before, strlen(before)) != 0)
        return 0;
    return strtoull(*text + strlen(before), text, base);
}

/* It is read loosely, and is whole if it prints as the same text. */
enum log_verdict manifest_parse(struct slice text, struct manifest *manifest) {
    char copy[MANIFEST_MOST_BYTES + 1] = {0};
    char *rest = memcpy(copy, text.data, text.len < sizeof copy ? text.len : sizeof copy - 1);
    *manifest = (struct manifest){0};
    if (take_number(&rest, TITLE, 10) > LOG_FORMAT)
        return LOG_UNSUPPORTED;
    manifest->first = (uint32_t)take_number(&rest, "\nfiles ", 10);
    manifest->last = (uint32_t)take_number(&rest, " ", 10);
    manifest->start = take_number(&rest, "\nstart ", 10);
    while (manifest->mark_count < MANIFEST_MOST_MARKS && strncmp(rest, "\nseen ", 6) == 0) {
        struct file_mark *mark = &manifest->marks[manifest->mark_count++];
        mark->name = take_number(&rest, "\nseen ", 16);
        mark->content = take_number(&rest, " ", 16);
    }

    struct buffer printed = {0};
    manifest_print(manifest, &printed);
    bool is_whole = slice_equal(buffer_slice(&printed), text) &&
                    manifest->first <= manifest->last && manifest->last < UINT32_MAX &&
                    (manifest->first == 0 || manifest->start >= LOG_FILE_HEADER_BYTES);
    buffer_free(&printed);
    return is_whole ? LOG_WHOLE : LOG_DAMAGED;
}

bool manifest_has_mark(const struct manifest *manifest, struct file_mark mark) {
    for (size_t i = 0; i < manifest->mark_count; i++) {
        if (manifest->marks[i].name == mark.name && manifest->marks[i].content == mark.content)
            return true;
    }
    return false;
}

void manifest_add_mark(struct manifest *manifest, struct file_mark mark) {
    if (manifest->mark_count == MANIFEST_MOST_MARKS)
        memmove(manifest->marks, manifest->marks + 1, --manifest->mark_count * sizeof mark);
    manifest->marks[manifest->mark_count++] = mark;
}

void manifest_replace_mark(struct manifest *manifest, struct file_mark mark) {
    size_t kept = 0;
    for (size_t i = 0; i < manifest->mark_count; i++) {
        if (manifest->marks[i].name != mark.name)
            manifest->marks[kept++] = manifest->marks[i];
    }
    manifest->mark_count = kept;
    manifest_add_mark(manifest, mark);
}
