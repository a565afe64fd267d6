#include "server/replication/spool.h"

#include <errno.h>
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

bool spool_write(int fd, struct slice bytes) {
    while (bytes.len) {
        ssize_t written = write(fd, bytes.data, bytes.len);
        if (written < 0 && errno != EINTR)
            return false;
        if (written > 0)
            bytes = (struct slice){bytes.data + written, bytes.len - (size_t)written};
    }
    return true;
}
