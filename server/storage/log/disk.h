/* Every change that is made to a data file or folder. Each function makes one kind of system call,
 * so that a test can record them all, or fail any one. Each returns 0, or an errno. */
#pragma once

#include <stdint.h>

#include "base/slice.h"

/* Names are relative to the open folder. A file that exists is emptied. */
int disk_create(int folder, const char *name, int *fd);
int disk_make_folder(int folder, const char *name);
int disk_rename(int folder, const char *from, const char *to);
int disk_remove(int folder, const char *name);

/* Advances `*offset` by as much as was written, even if it fails. */
int disk_write(int fd, struct slice bytes, uint64_t *offset);
int disk_truncate(int fd, uint64_t bytes);

/* Makes sure, where the file system can, that those bytes can be written. The size stays. */
int disk_reserve(int fd, uint64_t offset, uint64_t bytes);

/* After one has failed, what it covered may be lost although a later one succeeds. */
int disk_sync(int fd);
int disk_sync_folder(int folder);

/* Fills `bytes`, unless the file ends first: that is ENODATA. */
int disk_read(int fd, void *bytes, size_t count, uint64_t offset);
