#include "server/storage/rdb/io.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

static ssize_t read_fd(void *fd, void *bytes, size_t capacity) {
    ssize_t count;
    do
        count = read(*(int *)fd, bytes, capacity);
    while (count < 0 && errno == EINTR);
    return count;
}

struct rdb_source rdb_source_of_fd(int *fd) {
    return (struct rdb_source){read_fd, fd};
}

void rdb_error_vset(struct rdb_error *error, enum rdb_fault fault, uint64_t offset,
                    const char *format, va_list args) {
    error->fault = fault;
    error->offset = offset;
    vsnprintf(error->cause, sizeof error->cause, format, args);
    for (char *c = error->cause; *c; c++) {
        if (*c < ' ' || *c > '~')
            *c = '?';
    }
}

bool rdb_error_set(struct rdb_error *error, enum rdb_fault fault, uint64_t offset,
                   const char *format, ...) {
    va_list args;
    va_start(args, format);
    rdb_error_vset(error, fault, offset, format, args);
    va_end(args);
    return false;
}
