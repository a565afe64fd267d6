/* Reading one value, and checking all that the type's code relies on. Nothing is stored until that
 * is done, since short work cannot be undone. */
#pragma once

#include "server/storage/rdb/input.h"
#include "server/values/stream/stream.h"
#include "server/values/value.h"

/* Zero it. It may be used for one value after another. Its strings are the input's. */
struct rdb_value {
    enum value_type type;
    struct slice string;
    struct buffer pack; /* of a list's elements */
    size_t pack_count;
    struct buffer strings;   /* each a `struct slice`: members, or names and values in turn */
    struct buffer members;   /* of a sorted set: each a `struct zset_member`, in order */
    struct buffer deadlines; /* nothing, or an int64_t for each field of a hash */
    struct stream *stream;
};

static inline struct slice *strings_of(const struct buffer *strings) {
    return (struct slice *)strings->data;
}

static inline size_t strings_count(const struct buffer *strings) {
    return strings->len / sizeof(struct slice);
}

static inline void strings_add(struct buffer *strings, struct slice string) {
    buffer_append(strings, &string, sizeof string);
}

struct rdb_decoder {
    struct rdb_input input;
    const struct stm_map *map; /* only for its keyed hash */
    bool is_valkey;
    struct buffer active_times; /* for the next stream: see RDB_AUX_ACTIVE_TIMES */
    struct buffer seen;
};

/* `value` must be clear. Returns whether the input is still sound. */
bool decode_value(struct rdb_decoder *decoder, uint8_t type, struct rdb_value *value);

/* Fails the input, naming the module whose ID comes next. */
void decode_module(struct rdb_input *input);

void decoder_free(struct rdb_decoder *decoder);

/* A collection with no element, which no key may hold. */
bool rdb_value_is_empty(const struct rdb_value *value);

/* Makes it ready for the next, and keeps a little memory. */
void rdb_value_clear(struct rdb_value *value);
void rdb_value_free(struct rdb_value *value);

/* For decode.c. */
void decode_stream(struct rdb_decoder *decoder, enum rdb_type type, struct rdb_value *value);
