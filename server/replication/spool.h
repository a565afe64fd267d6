/* A file with no name, for a snapshot on its way to or from another server. It goes when closed. */
#pragma once

/* In the working directory or, if that cannot be written to, in memory. -1 with errno set. */
int spool_open(void);
