#include "server/storage/rdb/output.h"

#include <lzf.h>

#include "server/storage/rdb/crc64.h"

enum {
    FLUSH_BYTES = 256 * 1024,
    INT32_MAX_CHARS = 11,

    LEAST_COMPRESSED_BYTES = 21,
    LEAST_SAVING_BYTES = 4,
    /* The result must be whole before its length is written, so this bounds the memory used. */
    MOST_COMPRESSED_BYTES = 64 * 1024 * 1024,
};

void output_free(struct rdb_output *output) {
    buffer_free(&output->held);
    buffer_free(&output->compressed);
}

static void give(struct rdb_output *output, struct slice bytes) {
    if (output->has_failed || bytes.len == 0)
        return;
    output->checksum = crc64_update(output->checksum, bytes);
    output->has_failed = !output->sink.write(output->sink.context, bytes);
}

bool output_flush(struct rdb_output *output) {
    give(output, buffer_slice(&output->held));
    output->held.len = 0;
    return !output->has_failed;
}

static void flush_if_full(struct rdb_output *output) {
    if (output->held.len >= FLUSH_BYTES && output->sink.write)
        output_flush(output);
}

void output_bytes(struct rdb_output *output, struct slice bytes) {
    for (; bytes.len > FLUSH_BYTES && output->sink.write; bytes.len -= FLUSH_BYTES) {
        output_flush(output);
        give(output, (struct slice){bytes.data, FLUSH_BYTES});
        bytes.data += FLUSH_BYTES;
    }
    buffer_append(&output->held, bytes.data, bytes.len);
    flush_if_full(output);
}

void output_integer(struct rdb_output *output, uint64_t number, unsigned size) {
    little_endian_store(buffer_reserve(&output->held, size), number, size);
    output->held.len += size;
    flush_if_full(output);
}

void output_length(struct rdb_output *output, uint64_t length) {
    if (length < RDB_LENGTH_14_BITS) {
        output_byte(output, (uint8_t)length);
    } else if (length < 1 << 14) {
        output_byte(output, (uint8_t)(RDB_LENGTH_14_BITS | length >> 8));
        output_byte(output, (uint8_t)length);
    } else {
        unsigned size = length <= UINT32_MAX ? 4 : 8;
        output_byte(output, size == 4 ? RDB_LENGTH_32_BITS : RDB_LENGTH_64_BITS);
        big_endian_store(buffer_reserve(&output->held, size), length, size);
        output->held.len += size;
    }
}

/* ---- Strings ---- */

static bool try_as_integer(struct rdb_output *output, int64_t integer) {
    if (integer != (int32_t)integer)
        return false;
    unsigned doublings = (integer != (int8_t)integer) + (integer != (int16_t)integer);
    output_byte(output, (uint8_t)(RDB_STRING_INT8 + doublings));
    output_integer(output, (uint64_t)integer, 1U << doublings);
    return true;
}

static bool try_compressed(struct rdb_output *output, struct slice string) {
    if (!output->compresses || string.len < LEAST_COMPRESSED_BYTES ||
        string.len > MOST_COMPRESSED_BYTES)
        return false;
    char *bytes = buffer_reserve(&output->compressed, string.len);
    size_t len = lzf_compress(string.data, (unsigned)string.len, bytes,
                              (unsigned)string.len - LEAST_SAVING_BYTES);
    if (len == 0)
        return false;
    output_byte(output, RDB_STRING_LZF);
    output_length(output, len);
    output_length(output, string.len);
    output_bytes(output, (struct slice){bytes, len});
    return true;
}

static void write_text(struct rdb_output *output, struct slice string) {
    if (try_compressed(output, string))
        return;
    output_length(output, string.len);
    output_bytes(output, string);
}

void output_element(struct rdb_output *output, struct pack_element element) {
    char digits[NUMBER_MAX_CHARS];
    if (element.data || !try_as_integer(output, element.integer))
        write_text(output, pack_text(element, digits));
}

void output_string(struct rdb_output *output, struct slice string) {
    output_element(output,
                   string.len <= INT32_MAX_CHARS ? pack_string(string) : pack_bytes(string));
}

void output_aux(struct rdb_output *output, struct slice name, struct slice value) {
    output_byte(output, RDB_AUX);
    output_string(output, name);
    output_string(output, value);
}
