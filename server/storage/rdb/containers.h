/* The ways in which Redis packs a small collection into one string.
 *
 * Each reads that string from the input, and appends a `struct slice` to `strings` for each of its
 * elements. They last as the input's strings do. Damage fails the input. */
#pragma once

#include "server/storage/rdb/input.h"

typedef void unpack_fn(struct rdb_input *input, struct buffer *strings);

void unpack_listpack(struct rdb_input *input, struct buffer *strings);
void unpack_ziplist(struct rdb_input *input, struct buffer *strings);
void unpack_zipmap(struct rdb_input *input, struct buffer *strings);
void unpack_intset(struct rdb_input *input, struct buffer *strings);

static inline void strings_add(struct buffer *strings, struct slice string) {
    buffer_append(strings, &string, sizeof string);
}

static inline struct slice *strings_of(const struct buffer *strings) {
    return (struct slice *)strings->data;
}

static inline size_t strings_count(const struct buffer *strings) {
    return strings->len / sizeof(struct slice);
}
