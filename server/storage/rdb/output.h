/* Writing the RDB format's numbers and strings, to a sink or to memory. The first failure of the
 * sink sticks, and what is written after it is dropped. */
#pragma once

#include "base/buffer.h"
#include "server/storage/rdb/format.h"
#include "server/storage/rdb/io.h"
#include "server/values/pack.h"

/* Zero it, and set what is wanted of the first two. With no sink, everything stays in `held`. */
struct rdb_output {
    struct rdb_sink sink;
    bool compresses;

    bool has_failed;
    struct buffer held;
    uint64_t checksum; /* of what the sink has had */
    struct buffer compressed;
};

void output_free(struct rdb_output *output);

/* Gives the sink what is held. Returns whether all is well. */
bool output_flush(struct rdb_output *output);

void output_bytes(struct rdb_output *output, struct slice bytes);
void output_integer(struct rdb_output *output, uint64_t number, unsigned size);
void output_length(struct rdb_output *output, uint64_t length);
void output_string(struct rdb_output *output, struct slice string);
void output_element(struct rdb_output *output, struct pack_element element);
void output_aux(struct rdb_output *output, struct slice name, struct slice value);

static inline void output_byte(struct rdb_output *output, uint8_t byte) {
    buffer_append(&output->held, &byte, 1);
}
