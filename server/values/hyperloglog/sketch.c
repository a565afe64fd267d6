#include "server/values/hyperloglog/sketch.h"

#include <endian.h>

#include "server/values/hyperloglog/estimate.h"

enum {
    ENCODING_AT = 4,
    CACHE_AT = 8,
    DENSE = 0,
    SPARSE = 1,

    RANK_MASK = 63,
    SHORT_ZEROS_MAX = 64,
    RUN_RANK_MAX = 32,
    RUN_REPEATS_MAX = 4,
    SPLIT_MAX_BYTES = 5, /* long zeros, the new rank, long zeros */
    JOIN_ATTEMPTS = 5,   /* around a change; with any other number the bytes would not be Redis's */
};

struct run {
    uint32_t registers; /* 0 if the bytes end before a whole run */
    uint8_t rank;
    uint8_t size;
};

static struct run run_at(struct slice bytes, size_t at) {
    const unsigned char *code = (const unsigned char *)bytes.data + at;
    if (at >= bytes.len || ((code[0] & 0xc0) == 0x40 && at + 1 == bytes.len))
        return (struct run){0};
    if (code[0] & 0x80)
        return (struct run){(code[0] & 3U) + 1, (uint8_t)((code[0] >> 2 & 31) + 1), 1};
    if (code[0] & 0x40)
        return (struct run){((code[0] & 63U) << 8 | code[1]) + 1, 0, 2};
    return (struct run){code[0] + 1U, 0, 1};
}

static char *put_run(char *at, uint8_t rank, uint32_t registers) {
    if (registers == 0)
        return at;
    if (rank == 0 && registers > SHORT_ZEROS_MAX)
        *at++ = (char)(0x40 | (registers - 1) >> 8);
    *at++ = (char)(rank ? 0x80 | (rank - 1U) << 2 | (registers - 1) : registers - 1);
    return at;
}

bool sketch_is_dense(struct slice bytes) {
    return bytes.data[ENCODING_AT] == DENSE;
}

bool sketch_has_valid_header(struct slice bytes) {
    if (bytes.len < SKETCH_HEADER_BYTES || memcmp(bytes.data, "HYLL", 4) != 0)
        return false;
    return sketch_is_dense(bytes) ? bytes.len == SKETCH_DENSE_BYTES
                                  : bytes.data[ENCODING_AT] == SPARSE;
}

struct slice sketch_empty(void) {
    static const char bytes[] = {'H', 'Y', 'L', 'L', SPARSE, [SKETCH_HEADER_BYTES] = 0x7f, '\xff'};
    return (struct slice){bytes, sizeof bytes};
}

/* Four registers share three bytes. */
static uint32_t dense_group(const char *bytes, uint32_t index) {
    const unsigned char *group = (const unsigned char *)bytes + SKETCH_HEADER_BYTES + index / 4 * 3;
    return group[0] | (uint32_t)group[1] << 8 | (uint32_t)group[2] << 16;
}

uint8_t sketch_dense_rank(const char *bytes, uint32_t index) {
    return dense_group(bytes, index) >> index % 4 * 6 & RANK_MASK;
}

static void dense_set(char *bytes, uint32_t index, uint8_t rank) {
    unsigned shift = index % 4 * 6;
    uint32_t group = (dense_group(bytes, index) & ~((uint32_t)RANK_MASK << shift)) | (uint32_t)rank
                                                                                         << shift;
    group = htole32(group);
    memcpy(bytes + SKETCH_HEADER_BYTES + index / 4 * 3, &group, 3);
}

static void raise_to(uint8_t *rank, uint8_t other) {
    *rank = other > *rank ? other : *rank;
}

/* Goes through the runs, into whichever of the two is not NULL. */
static bool read_runs(struct slice bytes, uint8_t *registers, uint32_t *histogram) {
    uint32_t index = 0;
    for (size_t at = SKETCH_HEADER_BYTES; at < bytes.len;) {
        struct run run = run_at(bytes, at);
        if (run.registers == 0 || index + run.registers > SKETCH_REGISTERS)
            return false;
        if (histogram)
            histogram[run.rank] += run.registers;
        for (uint32_t i = 0; registers && run.rank && i < run.registers; i++)
            raise_to(&registers[index + i], run.rank);
        index += run.registers;
        at += run.size;
    }
    return index == SKETCH_REGISTERS;
}

bool sketch_merge_into(struct slice bytes, uint8_t registers[static SKETCH_REGISTERS]) {
    if (!sketch_is_dense(bytes))
        return read_runs(bytes, registers, NULL);
    for (uint32_t index = 0; index < SKETCH_REGISTERS; index += 4) {
        uint32_t group = dense_group(bytes.data, index);
        for (uint32_t i = 0; i < 4; i++)
            raise_to(&registers[index + i], group >> i * 6 & RANK_MASK);
    }
    return true;
}

int64_t sketch_count_registers(const uint8_t registers[static SKETCH_REGISTERS]) {
    uint32_t histogram[ESTIMATE_RANKS] = {0};
    for (uint32_t index = 0; index < SKETCH_REGISTERS; index++)
        histogram[registers[index]]++;
    return estimate_count(histogram);
}

bool sketch_count(struct slice bytes, int64_t *count) {
    uint64_t cached;
    memcpy(&cached, bytes.data + CACHE_AT, sizeof cached);
    *count = (int64_t)le64toh(cached);
    if (*count >= 0)
        return true;

    uint32_t histogram[ESTIMATE_RANKS] = {0};
    if (sketch_is_dense(bytes)) {
        for (uint32_t index = 0; index < SKETCH_REGISTERS; index++)
            histogram[sketch_dense_rank(bytes.data, index)]++;
    } else if (!read_runs(bytes, NULL, histogram)) {
        return false;
    }
    *count = estimate_count(histogram);
    return true;
}

static struct slice contents(const struct sketch *sketch) {
    return (struct slice){sketch->bytes, sketch->len};
}

void sketch_mark_changed(struct sketch *sketch) {
    sketch->bytes[SKETCH_HEADER_BYTES - 1] |= '\x80';
    sketch->has_changed = true;
}

bool sketch_make_dense(struct sketch *sketch) {
    if (sketch_is_dense(contents(sketch)))
        return true;
    uint8_t registers[SKETCH_REGISTERS] = {0};
    if (!read_runs(contents(sketch), registers, NULL))
        return false;
    sketch->bytes[ENCODING_AT] = DENSE;
    sketch->len = SKETCH_DENSE_BYTES;
    memset(sketch->bytes + SKETCH_HEADER_BYTES, 0, SKETCH_DENSE_BYTES - SKETCH_HEADER_BYTES);
    for (uint32_t index = 0; index < SKETCH_REGISTERS; index++)
        dense_set(sketch->bytes, index, registers[index]);
    return true;
}

static void splice(struct sketch *sketch, size_t at, size_t removed, const char *bytes,
                   size_t len) {
    memmove(sketch->bytes + at + len, sketch->bytes + at + removed, sketch->len - at - removed);
    memcpy(sketch->bytes + at, bytes, len);
    sketch->len = sketch->len + len - removed;
}

static void join_equal_runs(struct sketch *sketch, size_t at) {
    for (int attempt = 0; attempt < JOIN_ATTEMPTS; attempt++) {
        struct run run = run_at(contents(sketch), at);
        struct run next = run_at(contents(sketch), at + run.size);
        if (run.rank && run.rank == next.rank &&
            run.registers + next.registers <= RUN_REPEATS_MAX) {
            char joined = 0;
            put_run(&joined, run.rank, run.registers + next.registers);
            splice(sketch, at, 2, &joined, 1);
        } else {
            at += run.size;
        }
    }
}

enum sparse_outcome {
    SPARSE_DONE,
    SPARSE_OUTGROWN,
    SPARSE_CORRUPT
};

static enum sparse_outcome sparse_add(struct sketch *sketch, struct observation observation) {
    if (observation.rank > RUN_RANK_MAX)
        return SPARSE_OUTGROWN;
    size_t previous = SKETCH_HEADER_BYTES;
    size_t at = SKETCH_HEADER_BYTES;
    uint32_t before = observation.index; /* registers of the run that come before the one wanted */
    struct run run = run_at(contents(sketch), at);
    for (; run.registers && before >= run.registers; run = run_at(contents(sketch), at)) {
        before -= run.registers;
        previous = at;
        at += run.size;
    }
    if (run.registers == 0)
        return SPARSE_CORRUPT;
    if (run.rank >= observation.rank)
        return SPARSE_DONE;

    char split[SPLIT_MAX_BYTES];
    char *end = put_run(put_run(split, run.rank, before), observation.rank, 1);
    size_t len = (size_t)(put_run(end, run.rank, run.registers - before - 1) - split);
    size_t grown = sketch->len + len - run.size;
    if (len > run.size && (grown > sketch->sparse_max_bytes || grown > SKETCH_MAX_BYTES))
        return SPARSE_OUTGROWN;
    splice(sketch, at, run.size, split, len);
    join_equal_runs(sketch, previous);
    sketch_mark_changed(sketch);
    return SPARSE_DONE;
}

bool sketch_add(struct sketch *sketch, struct observation observation) {
    if (!sketch_is_dense(contents(sketch))) {
        enum sparse_outcome outcome = sparse_add(sketch, observation);
        if (outcome != SPARSE_OUTGROWN)
            return outcome == SPARSE_DONE;
        if (!sketch_make_dense(sketch))
            return false;
    }
    if (sketch_dense_rank(sketch->bytes, observation.index) < observation.rank) {
        dense_set(sketch->bytes, observation.index, observation.rank);
        sketch_mark_changed(sketch);
    }
    return true;
}
