/* A file with no name, for a snapshot on its way to or from another server. It goes when closed. */
#pragma once

#include "base/slice.h"

/* In the working directory or, if that cannot be written to, in memory. -1 with errno set. */
int spool_open(void);

/* Returns false with errno set. */
bool spool_write(int fd, struct slice bytes);
