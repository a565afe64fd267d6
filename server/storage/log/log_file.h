/* One file of the log: a header, and then a record for each transaction. docs/durability.md has the
 * layout.
 *
 * 1. A record's header has a check of its own, which depends on its offset. So a damaged length is
 *    never believed, and bytes that have moved are not taken for a record.
 * 2. A fault is a *torn end* only if a crash could have left it, and nothing whole comes after it.
 */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

enum {
    LOG_FORMAT = 1,
    LOG_FILE_HEADER_BYTES = 32,
    LOG_RECORD_HEADER_BYTES = 16,
};

struct log_record {
    uint32_t db;           /* selected at the start */
    struct slice commands; /* in RESP */
};

/* `previous_bytes` is the final size of the file before it, or 0. */
void log_file_put_header(struct buffer *out, uint32_t number, uint64_t previous_bytes);

/* `offset` is where in the file it will be. */
void log_file_put_record(struct buffer *out, uint64_t offset, struct log_record record);

enum log_verdict {
    LOG_WHOLE,
    LOG_TORN,
    LOG_DAMAGED,
    LOG_UNSUPPORTED, /* a later format */
    LOG_UNREADABLE,  /* the system would not open or read it */
    LOG_REFUSED,     /* by `take` */
};

/* Where reading stopped. All that came before was taken. */
struct log_end {
    enum log_verdict verdict;
    uint32_t file;
    uint64_t offset;
    uint64_t file_bytes;
    const char *cause; /* unless it is whole or refused */
};

struct log_reading {
    /* Gets some records at a time, which last until it returns. False stops the reading. */
    bool (*take)(void *context, const struct log_record *records, size_t count);
    void *context;
};

struct log_file {
    int fd;
    uint32_t number;
    uint64_t start;          /* the offset of the first record that is wanted */
    uint64_t previous_bytes; /* what its header must say, or 0 not to look */
};

/* A file that is too short for its header, or empty, is torn at offset 0. If the header says that
 * the previous file was of another size, it is that one that is damaged. */
struct log_end log_file_read(struct log_file file, struct log_reading reading);
