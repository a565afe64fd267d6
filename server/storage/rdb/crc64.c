#include "server/storage/rdb/crc64.h"

#include <endian.h>

#ifdef __x86_64__
#include <wmmintrin.h>
#endif

/* Reflected: the top bit stands for x^0. */
#define POLYNOMIAL UINT64_C(0x95AC9329AC4BC9B5)
#define ONE (UINT64_C(1) << 63)

enum {
    WORD_BYTES = 8,
    BLOCK_BYTES = 16,
    LEAST_FOLDED_BYTES = 64,
};

/* What a byte adds to the remainder when that many more follow it in its word. */
static uint64_t tables[WORD_BYTES][256];

/* They carry each half of a block one block on. A reflected product comes out multiplied by x, so
 * both are one power short. */
static uint64_t fold_factors[2];

static uint64_t times_power_of_x(uint64_t remainder, unsigned power) {
    while (power--)
        remainder = remainder >> 1 ^ (remainder & 1 ? POLYNOMIAL : 0);
    return remainder;
}

__attribute__((constructor)) static void fill_tables(void) {
    for (unsigned byte = 0; byte < 256; byte++) {
        uint64_t remainder = byte;
        for (unsigned later = 0; later < WORD_BYTES; later++)
            tables[later][byte] = remainder = times_power_of_x(remainder, 8);
    }
    fold_factors[0] = times_power_of_x(ONE, 8 * (BLOCK_BYTES + WORD_BYTES) - 1);
    fold_factors[1] = times_power_of_x(ONE, 8 * BLOCK_BYTES - 1);
}

uint64_t crc64_update_portably(uint64_t crc, struct slice bytes) {
    size_t at = 0;
    for (; at + WORD_BYTES <= bytes.len; at += WORD_BYTES) {
        uint64_t word;
        memcpy(&word, bytes.data + at, sizeof word);
        word = le64toh(word) ^ crc;
        crc = 0;
#pragma GCC unroll 8
        for (unsigned i = 0; i < WORD_BYTES; i++)
            crc ^= tables[WORD_BYTES - 1 - i][word >> 8 * i & 0xFF];
    }
    for (; at < bytes.len; at++)
        crc = tables[0][(crc ^ (unsigned char)bytes.data[at]) & 0xFF] ^ crc >> 8;
    return crc;
}

#ifdef __x86_64__
/* Reduces the whole blocks to one that has the same remainder. */
__attribute__((target("pclmul"))) static uint64_t update_by_folding(uint64_t crc,
                                                                    struct slice bytes) {
    __m128i factors = _mm_loadu_si128((const void *)fold_factors);
    __m128i block = _mm_loadu_si128((const void *)bytes.data) ^ _mm_cvtsi64_si128((int64_t)crc);
    size_t at = BLOCK_BYTES;
    for (; at + BLOCK_BYTES <= bytes.len; at += BLOCK_BYTES) {
        block = _mm_clmulepi64_si128(block, factors, 0x00) ^
                _mm_clmulepi64_si128(block, factors, 0x11) ^
                _mm_loadu_si128((const void *)(bytes.data + at));
    }
    crc = crc64_update_portably(0, (struct slice){(const char *)&block, sizeof block});
    return crc64_update_portably(crc, (struct slice){bytes.data + at, bytes.len - at});
}
#endif

uint64_t crc64_update(uint64_t crc, struct slice bytes) {
#ifdef __x86_64__
    if (bytes.len >= LEAST_FOLDED_BYTES && __builtin_cpu_supports("pclmul"))
        return update_by_folding(crc, bytes);
#endif
    return crc64_update_portably(crc, bytes);
}
