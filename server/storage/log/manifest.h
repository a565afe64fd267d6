/* The small text that says which files make up the log. Replacing it is the one step at which any
 * change to that set takes effect. */
#pragma once

#include "server/storage/log/log_file.h"

enum {
    MANIFEST_MOST_MARKS = 16,
    MANIFEST_MOST_BYTES = 4096,
};

/* Stands for one state of a file outside the log's folder. */
struct file_mark {
    uint64_t name;
    uint64_t content;
};

/* A zeroed one says that there is no log. */
struct manifest {
    uint32_t first; /* the number of the snapshot, and of the first file of records */
    uint32_t last;
    uint64_t start; /* in the first file: the offset of the first record that the snapshot lacks */

    /* Files that have nothing newer than the server has, the latest last. */
    struct file_mark marks[MANIFEST_MOST_MARKS];
    size_t mark_count;
};

void manifest_print(const struct manifest *manifest, struct buffer *text);

/* Returns LOG_WHOLE, LOG_DAMAGED or LOG_UNSUPPORTED. */
enum log_verdict manifest_parse(struct slice text, struct manifest *manifest);

bool manifest_has_mark(const struct manifest *manifest, struct file_mark mark);

/* The first forgets the oldest if it must. The second, the others of that name. */
void manifest_add_mark(struct manifest *manifest, struct file_mark mark);
void manifest_replace_mark(struct manifest *manifest, struct file_mark mark);
