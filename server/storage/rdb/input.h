/* Reading the RDB format's numbers and strings, from a source or from memory.
 *
 * 1. The first failure sticks. After it every read gives zeros or an empty string, so a caller need
 *    check only where it loops, and before it acts on what it has read.
 * 2. A length allocates nothing until the bytes that it counts have arrived.
 */
#pragma once

#include "base/arena.h"
#include "base/buffer.h"
#include "server/storage/rdb/format.h"
#include "server/storage/rdb/io.h"

struct rdb_input {
    const char *at; /* to `end`: what has arrived and not been read */
    const char *end;
    uint64_t end_offset;
    uint64_t record_offset; /* what a failure is blamed on */
    struct rdb_error error;

    struct rdb_source source;
    char *window;      /* NULL if it reads from memory */
    uint64_t checksum; /* of what came before the window */

    struct arena strings;
    struct buffer long_strings; /* pointers, to be freed */
    struct buffer expanded;     /* room for a passing string */
};

void input_from_source(struct rdb_input *input, struct rdb_source source);

/* Strings may point into `bytes`. */
void input_from_memory(struct rdb_input *input, struct slice bytes);
void input_free(struct rdb_input *input);

/* Ends the life of the strings that have been read. */
void input_release_strings(struct rdb_input *input);

static inline bool input_is_sound(const struct rdb_input *input) {
    return input->error.fault == RDB_FAULT_NONE;
}

static inline struct slice input_unread(const struct rdb_input *input) {
    return (struct slice){input->at, (size_t)(input->end - input->at)};
}

static inline uint64_t input_offset(const struct rdb_input *input) {
    return input->end_offset - input_unread(input).len;
}

/* Of all that has been read from a source. */
uint64_t input_checksum(const struct rdb_input *input);

__attribute__((cold, format(printf, 3, 4))) void
input_fail(struct rdb_input *input, enum rdb_fault fault, const char *format, ...);

/* Returns whether the input is still sound. */
static inline bool input_require(struct rdb_input *input, bool holds, const char *otherwise) {
    if (__builtin_expect(!holds, 0))
        input_fail(input, RDB_FAULT_DAMAGED, "%s", otherwise);
    return input_is_sound(input);
}

enum {
    INPUT_MAX_TAKEN_BYTES = 256
};

bool input_refill(struct rdb_input *input, size_t size);

/* A few bytes, which are valid until the next read. */
static inline const char *input_take(struct rdb_input *input, size_t size) {
    static const char zeros[INPUT_MAX_TAKEN_BYTES];
    if (__builtin_expect(input_unread(input).len < size, 0) && !input_refill(input, size))
        return zeros;
    input->at += size;
    return input->at - size;
}

static inline uint8_t input_byte(struct rdb_input *input) {
    return (uint8_t)*input_take(input, 1);
}

static inline int64_t input_integer(struct rdb_input *input, unsigned size) {
    return sign_extended(little_endian_load(input_take(input, size), size), size * 8);
}

uint64_t input_length(struct rdb_input *input);

/* Both last until the strings are released. */
struct slice input_string(struct rdb_input *input);
struct slice input_spell(struct rdb_input *input, int64_t integer);

/* One that is valid only until the next read, and so need not be kept. */
struct slice input_passing_string(struct rdb_input *input);
