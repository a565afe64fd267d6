/* A string seen as bits. Bit 0 is the most significant of the first byte. */
#pragma once

#include <stdint.h>

#include "base/slice.h"

/* Bits past the end are 0. */
static inline bool bits_get(struct slice bytes, uint64_t at) {
    return at / 8 < bytes.len && ((unsigned char)bytes.data[at / 8] >> (7 - at % 8) & 1);
}

static inline void bits_set(char *bytes, uint64_t at, bool bit) {
    unsigned mask = 0x80U >> at % 8;
    bytes[at / 8] = (char)(bit ? bytes[at / 8] | mask : bytes[at / 8] & ~mask);
}

/* Both look at the bits from `start` up to `end`, which is within the string. The second returns
 * `end` if there is no such bit. */
uint64_t bits_count(struct slice bytes, uint64_t start, uint64_t end);
uint64_t bits_find(struct slice bytes, uint64_t start, uint64_t end, bool bit);

enum bits_operation {
    BITS_AND,
    BITS_OR,
    BITS_XOR,
    BITS_NOT
};

/* Combines `source`, padded with zeros to `len` bytes, into `target`. NOT replaces the target. */
void bits_combine(char *target, size_t len, struct slice source, enum bits_operation operation);
