/* Replaces a small file so that a reader, or a crash, finds the old text or the new. */
#pragma once

#include "base/buffer.h"

/* `path` is absolute. The file keeps its mode, and its owner as far as the process may arrange it;
 * a new one is private. On failure it appends the cause to `why`. */
bool replace_file(const char *path, struct slice text, struct buffer *why);
