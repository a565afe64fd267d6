#include "server/replication/spool.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

int spool_open(void) {
    char name[] = "temp-sync-XXXXXX";
    int fd = mkostemp(name, O_CLOEXEC);
    if (fd < 0)
        return memfd_create("capr-sync", MFD_CLOEXEC);
    unlink(name);
    return fd;
}
