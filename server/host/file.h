/* Reading and writing whole texts. Each function returns 0, or an errno. */
#pragma once

#include "base/buffer.h"

/* Appends it to `text`. One of more than `most_bytes` is EFBIG. */
int file_read(const char *path, size_t most_bytes, struct buffer *text);

/* Writes all of `bytes` where the descriptor stands. */
int file_write(int fd, struct slice bytes);

/* After a crash, the file is either the old one or the new. It keeps its permissions, and a link to
 * it stays a link. A new one is for its owner alone. */
int file_replace(const char *path, struct slice text);
