/* Where Redis's formats come from and go to, and how reading them fails. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "base/slice.h"

/* As read(2), but it must not fail with EINTR or EAGAIN. It is called only when more bytes are
 * needed, so it may block. */
struct rdb_source {
    ssize_t (*read)(void *context, void *bytes, size_t capacity);
    void *context;
};

/* Reads `*fd`, which must outlive it. */
struct rdb_source rdb_source_of_fd(int *fd);

/* Takes all the bytes, or returns false, which ends the writing. It is called with no lock held. */
struct rdb_sink {
    bool (*write)(void *context, struct slice bytes);
    void *context;
};

enum rdb_fault {
    RDB_FAULT_NONE,
    RDB_FAULT_IO,          /* the source failed */
    RDB_FAULT_TRUNCATED,   /* it ended too soon */
    RDB_FAULT_DAMAGED,     /* no Redis would have written this */
    RDB_FAULT_UNSUPPORTED, /* a newer version, a module's data, a database beyond `databases` */
    RDB_FAULT_REFUSED,     /* by a callback: a function, a command, or a cancellation */
};

enum {
    RDB_CAUSE_BYTES = 320
};

struct rdb_error {
    enum rdb_fault fault;
    uint64_t offset;             /* of the record in which it was found */
    char cause[RDB_CAUSE_BYTES]; /* one line of printable ASCII, with no full stop */
};

/* For this folder. The first always returns false. */
__attribute__((cold, format(printf, 4, 5))) bool rdb_error_set(struct rdb_error *error,
                                                               enum rdb_fault fault,
                                                               uint64_t offset, const char *format,
                                                               ...);
__attribute__((cold, format(printf, 4, 0))) void rdb_error_vset(struct rdb_error *error,
                                                                enum rdb_fault fault,
                                                                uint64_t offset, const char *format,
                                                                va_list args);
