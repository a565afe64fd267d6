#include "server/storage/rdb/input.h"

#include <errno.h>
#include <lzf.h>

#include "base/mem.h"
#include "base/number.h"
#include "server/storage/rdb/crc64.h"
#include "stm/entry.h"

enum {
    WINDOW_BYTES = 128 * 1024,
    LZF_MOST_EXPANSION = 88, /* three bytes can stand for 264 */
};

static const struct slice nothing = {"", 0};

void input_from_source(struct rdb_input *input, struct rdb_source source) {
    char *window = mem_alloc(WINDOW_BYTES);
    *input = (struct rdb_input){.at = window, .end = window, .source = source, .window = window};
}

void input_from_memory(struct rdb_input *input, struct slice bytes) {
    *input = (struct rdb_input){
        .at = bytes.data, .end = bytes.data + bytes.len, .end_offset = bytes.len};
}

void input_release_strings(struct rdb_input *input) {
    char **strings = (char **)input->long_strings.data;
    for (size_t i = 0; i < input->long_strings.len / sizeof *strings; i++)
        free(strings[i]);
    input->long_strings.len = 0;
    arena_reset(&input->strings);
    if (input->expanded.capacity > WINDOW_BYTES)
        buffer_free(&input->expanded);
}

void input_free(struct rdb_input *input) {
    input_release_strings(input);
    arena_free(&input->strings);
    buffer_free(&input->long_strings);
    buffer_free(&input->expanded);
    free(input->window);
}

uint64_t input_checksum(const struct rdb_input *input) {
    return crc64_update(input->checksum,
                        (struct slice){input->window, (size_t)(input->at - input->window)});
}

void input_fail(struct rdb_input *input, enum rdb_fault fault, const char *format, ...) {
    if (!input_is_sound(input))
        return;
    va_list args;
    va_start(args, format);
    rdb_error_vset(&input->error, fault, input->record_offset, format, args);
    va_end(args);
    input->end_offset = input_offset(input);
    input->end = input->at;
}

/* Makes `size` bytes, which fit the window, ready to be read. */
bool input_refill(struct rdb_input *input, size_t size) {
    size_t held = input_unread(input).len;
    if (input->window && input_is_sound(input)) {
        input->checksum = input_checksum(input);
        input->at = memmove(input->window, input->at, held);
        input->end = input->at + held;
    }
    while (held < size && input_is_sound(input)) {
        ssize_t count = input->window
                            ? input->source.read(input->source.context, input->window + held,
                                                 WINDOW_BYTES - held)
                            : 0;
        if (count < 0) {
            input_fail(input, RDB_FAULT_IO, "reading failed: %s", strerror(errno));
        } else if (count == 0) {
            input_fail(input, RDB_FAULT_TRUNCATED, "the data ends too soon, after %llu bytes",
                       (unsigned long long)input->end_offset);
        } else {
            held += (size_t)count;
            input->end += count;
            input->end_offset += (uint64_t)count;
        }
    }
    return input_is_sound(input);
}

static uint64_t length_from(struct rdb_input *input, uint8_t first) {
    if (first < RDB_LENGTH_14_BITS)
        return first;
    if (first < RDB_LENGTH_32_BITS)
        return (uint64_t)(first - RDB_LENGTH_14_BITS) << 8 | input_byte(input);
    if (!input_require(input, first <= RDB_LENGTH_64_BITS, "a length has an unknown form"))
        return 0;
    unsigned size = first == RDB_LENGTH_32_BITS ? 4 : 8;
    return big_endian_load(input_take(input, size), size);
}

uint64_t input_length(struct rdb_input *input) {
    return length_from(input, input_byte(input));
}

/* ---- Strings ---- */

struct slice input_spell(struct rdb_input *input, int64_t integer) {
    char digits[NUMBER_MAX_CHARS];
    size_t len = number_format(digits, integer);
    return (struct slice){memcpy(arena_alloc(&input->strings, len), digits, len), len};
}

static bool check_size(struct rdb_input *input, uint64_t len) {
    if (len > STM_MAX_BYTES)
        input_fail(input, RDB_FAULT_UNSUPPORTED, "a string has %llu bytes, and the limit is %d",
                   (unsigned long long)len, STM_MAX_BYTES);
    return input_is_sound(input);
}

static struct slice read_long(struct rdb_input *input, size_t len) {
    struct buffer string = {0};
    while (string.len < len && (input_unread(input).len || input_refill(input, 1))) {
        size_t ready = input_unread(input).len;
        size_t piece = len - string.len < ready ? len - string.len : ready;
        buffer_append(&string, input_take(input, piece), piece);
    }
    buffer_append(&input->long_strings, (const void *)&string.data, sizeof string.data);
    return string.len == len ? buffer_slice(&string) : nothing;
}

static struct slice read_bytes(struct rdb_input *input, uint64_t len, bool lasts) {
    if (!check_size(input, len) || len == 0)
        return nothing;
    if (input->window && len > WINDOW_BYTES)
        return read_long(input, len);
    if (input_unread(input).len < len && !input_refill(input, len))
        return nothing;
    const char *bytes = input_take(input, len);
    if (input->window && lasts)
        bytes = memcpy(arena_alloc(&input->strings, len), bytes, len);
    return (struct slice){bytes, len};
}

static struct slice read_compressed(struct rdb_input *input, bool lasts) {
    static const char damaged[] = "a compressed string does not expand to its stated length";
    uint64_t compressed_len = input_length(input);
    uint64_t len = input_length(input);
    struct slice compressed = read_bytes(input, compressed_len, false);
    if (!input_require(input, len > 0 && len <= compressed.len * LZF_MOST_EXPANSION, damaged) ||
        !check_size(input, len))
        return nothing;
    char *bytes = lasts ? arena_alloc(&input->strings, len) : buffer_reserve(&input->expanded, len);
    size_t made = lzf_decompress(compressed.data, (unsigned)compressed.len, bytes, (unsigned)len);
    return input_require(input, made == len, damaged) ? (struct slice){bytes, len} : nothing;
}

static struct slice read_string(struct rdb_input *input, bool lasts) {
    uint8_t first = input_byte(input);
    switch (first) {
    case RDB_STRING_INT8:
    case RDB_STRING_INT16:
    case RDB_STRING_INT32:
        return input_spell(input, input_integer(input, 1U << (first - RDB_STRING_INT8)));
    case RDB_STRING_LZF:
        return read_compressed(input, lasts);
    default:
        return read_bytes(input, length_from(input, first), lasts);
    }
}

struct slice input_string(struct rdb_input *input) {
    return read_string(input, true);
}

struct slice input_passing_string(struct rdb_input *input) {
    return read_string(input, false);
}
