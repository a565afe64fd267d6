/* The folder that holds the log. For one thread at a time; an int result is 0 or an errno.
 *
 * 1. A file is synced before a manifest names it, and removed only once no manifest does.
 * 2. There is a manifest before there is any other file, so files without one are not leftovers:
 *    the manifest has been lost.
 */
#pragma once

#include "server/storage/log/manifest.h"

#define LOG_FOLDER_NAME "capr-log"
#define LOG_MANIFEST_NAME "manifest"

struct log_folder {
    int parent; /* not its own to close */
    int fd;     /* -1 while there is no folder */
    bool has_manifest;
    struct manifest manifest; /* the last that was read, or is known to be in place */
};

enum log_part {
    PART_SNAPSHOT,
    PART_RECORDS,
};

struct log_name {
    char text[sizeof "4294967295.rdb"];
};
struct log_name log_name(uint32_t number, enum log_part part);

/* Reads the manifest, and changes nothing. With no folder the result is whole. Close it anyway. */
struct log_end log_folder_open(struct log_folder *folder, int parent);
void log_folder_close(struct log_folder *folder);

/* Makes the folder if need be, and puts the manifest in place. After a failure, either this one or
 * the old one may be found there. */
int log_folder_commit(struct log_folder *folder, const struct manifest *manifest);

/* Removes the files that the manifest does not name. Only straight after a commit or a cut. */
void log_folder_tidy(const struct log_folder *folder);

/* Gives the folder another name, and carries on as if there were none. */
int log_folder_set_aside(struct log_folder *folder, const char *name);

/* The size of a file, or 0; and of all that the manifest names. */
uint64_t log_folder_part_bytes(const struct log_folder *folder, uint32_t number,
                               enum log_part part);
uint64_t log_folder_bytes(const struct log_folder *folder);

/* Reads every record that the snapshot lacks. */
struct log_end log_folder_read(const struct log_folder *folder, struct log_reading reading);

/* Makes the log end there, so that it is whole, and opens that file to be written at `end->offset`,
 * which may move. The later files stay until the next tidying. */
int log_folder_cut(struct log_folder *folder, struct log_end *end, int *fd);
