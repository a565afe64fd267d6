#include "server/values/hyperloglog/estimate.h"

#include <endian.h>
#include <math.h>

enum {
    INDEX_BITS = 14,
    RANK_BITS = 64 - INDEX_BITS,
};

/* Austin Appleby's MurmurHash64A, with the seed that the format uses. */
static uint64_t murmur(struct slice text) {
    const uint64_t multiplier = UINT64_C(0xc6a4a7935bd1e995);
    uint64_t hash = UINT64_C(0xadc83b19) ^ text.len * multiplier;
    for (size_t at = 0; at < text.len; at += 8) {
        bool is_whole = text.len - at >= 8;
        uint64_t word = 0;
        memcpy(&word, text.data + at, is_whole ? 8 : text.len - at);
        word = le64toh(word);
        if (is_whole) {
            word *= multiplier;
            word = (word ^ word >> 47) * multiplier;
        }
        hash = (hash ^ word) * multiplier;
    }
    hash = (hash ^ hash >> 47) * multiplier;
    return hash ^ hash >> 47;
}

struct observation sketch_observe(struct slice element) {
    uint64_t hash = murmur(element);
    int zeros = __builtin_ctzll(hash >> INDEX_BITS | UINT64_C(1) << RANK_BITS);
    return (struct observation){hash % SKETCH_REGISTERS, (uint8_t)(zeros + 1)};
}

/* The two series of Otmar Ertl's improved estimator, summed until a term changes nothing. They
 * correct for the share of registers that are still empty, and that are not yet full. */
static double sigma(double share) {
    double sum = share;
    double before = -1;
    for (int k = 0; sum != before; k++) {
        before = sum;
        share *= share;
        sum += ldexp(share, k);
    }
    return sum;
}

static double tau(double share) {
    double sum = 1 - share;
    double before = -1;
    for (int k = 1; share > 0 && sum != before; k++) {
        before = sum;
        share = sqrt(share);
        sum -= ldexp((1 - share) * (1 - share), -k);
    }
    return share > 0 ? sum / 3 : 0;
}

int64_t estimate_count(const uint32_t histogram[static ESTIMATE_RANKS]) {
    const double registers = SKETCH_REGISTERS;
    if (histogram[0] == SKETCH_REGISTERS)
        return 0;
    double weight = registers * tau(1 - histogram[RANK_BITS + 1] / registers);
    for (int rank = RANK_BITS; rank > 0; rank--)
        weight = (weight + histogram[rank]) / 2;
    weight += registers * sigma(histogram[0] / registers);

    double count = M_LOG2E / 2 * registers * registers / weight;
    return count < 0x1p63 ? llround(count) : INT64_MAX;
}
