/* A HyperLogLog sketch, in Redis's string format so that values carry over.
 *
 * A 16-byte header: "HYLL", the encoding, three spare bytes, and a cached count, little-endian,
 * whose top bit says that it is stale. Then 16,384 registers, each the highest rank seen for it.
 *   dense   6 bits a register, packed from the low bits up.
 *   sparse  Runs: 00nnnnnn is n+1 zeros; 01nnnnnn nnnnnnnn likewise; 1vvvvvnn is n+1 times v+1.
 *
 * A client can store any bytes, so every function that walks runs returns false if they are
 * corrupt.
 */
#pragma once

#include <stdint.h>

#include "base/slice.h"

enum {
    SKETCH_REGISTERS = 1 << 14,
    SKETCH_HEADER_BYTES = 16,
    SKETCH_DENSE_BYTES = SKETCH_HEADER_BYTES + SKETCH_REGISTERS * 6 / 8,
    SKETCH_MAX_BYTES = SKETCH_HEADER_BYTES + SKETCH_REGISTERS * 2, /* a long run for each */
};

/* What one element says of one register. */
struct observation {
    uint32_t index;
    uint8_t rank;
};

struct observation sketch_observe(struct slice element);

bool sketch_has_valid_header(struct slice bytes);
bool sketch_is_dense(struct slice bytes);
struct slice sketch_empty(void);

/* Raises each of the `registers` to the sketch's. */
bool sketch_merge_into(struct slice bytes, uint8_t registers[static SKETCH_REGISTERS]);

bool sketch_count(struct slice bytes, int64_t *count);
int64_t sketch_count_registers(const uint8_t registers[static SKETCH_REGISTERS]);

uint8_t sketch_dense_rank(const char *bytes, uint32_t index);

/* A sketch being changed. Unless it is dense, `bytes` has room for SKETCH_MAX_BYTES. */
struct sketch {
    char *bytes;
    size_t len;
    size_t sparse_max_bytes;
    bool has_changed;
};

bool sketch_add(struct sketch *sketch, struct observation observation);
bool sketch_make_dense(struct sketch *sketch);

/* Marks the cached count as stale. */
void sketch_mark_changed(struct sketch *sketch);
