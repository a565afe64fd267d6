/* The bytes that things take in a node of a Redis stream, which stream-node-max-bytes counts. */
#pragma once

#include "server/values/pack.h"
#include "server/values/stream/id.h"

static inline uint32_t weight_of_integer(int64_t integer) {
    if (integer >= 0 && integer <= INT8_MAX)
        return 2;
    uint64_t magnitude = (uint64_t)(integer < 0 ? ~integer : integer);
    if (magnitude < 1 << 12)
        return 3;
    if (magnitude <= INT16_MAX)
        return 4;
    if (magnitude < 1 << 23)
        return 5;
    return magnitude <= INT32_MAX ? 6 : 10;
}

/* A string has a header, and then its length again at seven bits a byte. */
static inline uint32_t weight_of_element(struct pack_element element) {
    if (element.data == NULL)
        return weight_of_integer(element.integer);
    uint32_t len = (uint32_t)element.len;
    len += len < 1 << 6 ? 1 : len < 1 << 12 ? 2 : 5;
    return len + 1 + (len >= 1 << 7) + (len >= (1 << 14) - 1) + (len >= (1 << 21) - 1) +
           (len >= (1 << 28) - 1);
}

/* Without its two counts, its names and its entries. */
static inline uint32_t weight_of_node(size_t name_count) {
    enum {
        FRAME_BYTES = 9
    };
    return FRAME_BYTES + weight_of_integer((int64_t)name_count);
}

/* Without its strings: flags, the ID, perhaps a count of fields, and a count of elements. */
static inline uint32_t weight_of_entry(struct stream_id delta, size_t field_count,
                                       bool shares_names) {
    int64_t fields = (int64_t)field_count;
    uint32_t counts = shares_names ? weight_of_integer(fields + 3)
                                   : weight_of_integer(fields) + weight_of_integer(2 * fields + 4);
    return weight_of_integer(0) + weight_of_integer((int64_t)delta.ms) +
           weight_of_integer((int64_t)delta.seq) + counts;
}
