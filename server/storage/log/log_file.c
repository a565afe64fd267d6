#include "server/storage/log/log_file.h"

#include <endian.h>
#include <errno.h>
#include <sys/stat.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "server/storage/log/disk.h"

enum {
    LENGTH_BITS = 48, /* of a record's first word; the database has the rest */
    READ_BYTES = 1024 * 1024,
    BATCH_RECORDS = 64,
    /* A disk writes this much or none of it, so no crash leaves more rubbish than this. */
    SECTOR_BYTES = 512,
};

static const char magic[8] = {'C', 'A', 'P', 'R', '-', 'L', 'O', 'G'};

/* Both are little-endian. */
struct file_header {
    char magic[sizeof magic];
    uint32_t format;
    uint32_t number;
    uint64_t previous_bytes;
    uint64_t check;
};

struct record_header {
    uint64_t length_and_db;
    uint32_t commands_check;
    uint32_t check;
};

_Static_assert(sizeof(struct file_header) == LOG_FILE_HEADER_BYTES, "it has no padding");
_Static_assert(sizeof(struct record_header) == LOG_RECORD_HEADER_BYTES, "it has no padding");

static uint64_t check_of_file(const struct file_header *header) {
    return htole64(XXH3_64bits(header, offsetof(struct file_header, check)));
}

static inline uint32_t check_of_record(const struct record_header *header, uint64_t offset) {
    return htole32(
        (uint32_t)XXH3_64bits_withSeed(header, offsetof(struct record_header, check), offset));
}

static inline uint32_t check_of_commands(struct slice commands) {
    return htole32((uint32_t)XXH3_64bits(commands.data, commands.len));
}

void log_file_put_header(struct buffer *out, uint32_t number, uint64_t previous_bytes) {
    struct file_header header = {
        .format = htole32(LOG_FORMAT),
        .number = htole32(number),
        .previous_bytes = htole64(previous_bytes),
    };
    memcpy(header.magic, magic, sizeof magic);
    header.check = check_of_file(&header);
    buffer_append(out, &header, sizeof header);
}

void log_file_put_record(struct buffer *out, uint64_t offset, struct log_record record) {
    struct record_header header = {
        htole64(record.commands.len | (uint64_t)record.db << LENGTH_BITS),
        check_of_commands(record.commands),
    };
    header.check = check_of_record(&header, offset);
    char *at = buffer_reserve(out, sizeof header + record.commands.len);
    memcpy(mempcpy(at, &header, sizeof header), record.commands.data, record.commands.len);
    out->len += sizeof header + record.commands.len;
}

/* ---- Reading ---- */

struct reader {
    int fd;
    struct log_reading reading;
    struct log_end end;
    struct buffer window;
    uint64_t window_offset;
    struct log_record batch[BATCH_RECORDS]; /* they point into the window */
    size_t batch_count;
};

static bool stop(struct reader *reader, enum log_verdict verdict, const char *cause) {
    if (reader->end.verdict == LOG_WHOLE) {
        reader->end.verdict = verdict;
        reader->end.cause = cause;
    }
    return false;
}

static bool hand_over(struct reader *reader) {
    size_t count = reader->batch_count;
    reader->batch_count = 0;
    if (count == 0 || reader->reading.take(reader->reading.context, reader->batch, count))
        return true;
    reader->end.verdict = LOG_REFUSED;
    return false;
}

/* The bytes, which the file must have; or NULL, having stopped. */
static const char *look(struct reader *reader, uint64_t offset, size_t count) {
    struct buffer *window = &reader->window;
    if (offset >= reader->window_offset && offset + count <= reader->window_offset + window->len)
        return window->data + (offset - reader->window_offset);
    if (!hand_over(reader))
        return NULL;

    uint64_t left = reader->end.file_bytes - offset;
    size_t wanted = count > READ_BYTES ? count : left < READ_BYTES ? left : READ_BYTES;
    window->len = 0;
    int error = disk_read(reader->fd, buffer_reserve(window, wanted), wanted, offset);
    if (error) {
        stop(reader, LOG_UNREADABLE, strerrordesc_np(error));
        return NULL;
    }
    window->len = wanted;
    reader->window_offset = offset;
    return window->data;
}

/* After a power cut, a file may be longer than what reached it. */
static bool is_zero_from(struct reader *reader, uint64_t offset) {
    for (; offset < reader->end.file_bytes; offset++) {
        const char *byte = look(reader, offset, 1);
        if (byte == NULL || *byte != 0)
            return false;
    }
    return true;
}

static bool look_at_header(struct reader *reader, uint64_t offset, struct record_header *header) {
    const char *bytes = look(reader, offset, sizeof *header);
    if (bytes)
        memcpy(header, bytes, sizeof *header);
    return bytes && header->check == check_of_record(header, offset);
}

static bool is_last_rubbish(struct reader *reader, uint64_t offset) {
    struct record_header header;
    for (uint64_t at = offset + 1;
         at < offset + SECTOR_BYTES && at + sizeof header <= reader->end.file_bytes; at++) {
        if (look_at_header(reader, at, &header))
            return false;
    }
    return is_zero_from(reader, offset + SECTOR_BYTES);
}

static bool read_record(struct reader *reader) {
    uint64_t offset = reader->end.offset;
    uint64_t left = reader->end.file_bytes - offset;
    struct record_header header;
    if (left < sizeof header)
        return stop(reader, LOG_TORN, "the file ends within a record");
    if (!look_at_header(reader, offset, &header))
        return stop(reader, is_last_rubbish(reader, offset) ? LOG_TORN : LOG_DAMAGED,
                    "a record's header fails its check");

    uint64_t word = le64toh(header.length_and_db);
    size_t length = word & ((UINT64_C(1) << LENGTH_BITS) - 1);
    if (length > left - sizeof header)
        return stop(reader, LOG_TORN, "the file ends within a record");
    struct slice commands = {look(reader, offset + sizeof header, length), length};
    if (commands.data == NULL)
        return false;
    uint64_t next = offset + sizeof header + length;
    if (header.commands_check != check_of_commands(commands))
        return stop(reader, is_zero_from(reader, next) ? LOG_TORN : LOG_DAMAGED,
                    "a record fails its check");

    reader->batch[reader->batch_count++] =
        (struct log_record){(uint32_t)(word >> LENGTH_BITS), commands};
    reader->end.offset = next;
    return reader->batch_count < BATCH_RECORDS || hand_over(reader);
}

static bool read_header(struct reader *reader, struct log_file file) {
    struct file_header header;
    if (reader->end.file_bytes < sizeof header || is_zero_from(reader, 0))
        return stop(reader, LOG_TORN, "the file has no header");
    const char *bytes = look(reader, 0, sizeof header);
    if (bytes == NULL)
        return false;
    memcpy(&header, bytes, sizeof header);
    if (memcmp(header.magic, magic, sizeof magic) != 0)
        return stop(reader, LOG_DAMAGED, "it does not begin as a log does");
    if (le32toh(header.format) != LOG_FORMAT)
        return stop(reader, LOG_UNSUPPORTED, "its format version is unknown");
    if (header.check != check_of_file(&header))
        return stop(reader, LOG_DAMAGED, "the file's header fails its check");
    if (le32toh(header.number) != file.number)
        return stop(reader, LOG_DAMAGED, "it was written under another name");
    if (file.previous_bytes && le64toh(header.previous_bytes) != file.previous_bytes) {
        reader->end =
            (struct log_end){LOG_WHOLE, file.number - 1, file.previous_bytes, file.previous_bytes};
        return stop(reader, LOG_DAMAGED, "it is not as long as the next file says");
    }
    if (file.start > reader->end.file_bytes)
        return stop(reader, LOG_DAMAGED, "it ends before the place where its snapshot was taken");
    reader->end.offset = file.start;
    return true;
}

struct log_end log_file_read(struct log_file file, struct log_reading reading) {
    struct stat status;
    if (fstat(file.fd, &status) != 0)
        return (struct log_end){LOG_UNREADABLE, file.number, .cause = strerrordesc_np(errno)};
    struct reader reader = {
        file.fd, reading, {.file = file.number, .file_bytes = (uint64_t)status.st_size}};
    if (read_header(&reader, file)) {
        while (reader.end.offset < reader.end.file_bytes && read_record(&reader)) {
        }
        hand_over(&reader);
    }
    buffer_free(&reader.window);
    return reader.end;
}
