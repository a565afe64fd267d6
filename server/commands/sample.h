/* Random choices, and what HRANDFIELD, SRANDMEMBER and ZRANDMEMBER share. */
#pragma once

#include "server/commands/call.h"

/* A number from 0 up to `bound`, which is not 0 and is never drawn. */
uint64_t sample_below(const struct stm_map *map, uint64_t bound);

struct sample {
    bool has_count;
    int64_t count; /* negative if elements may repeat */
    bool with_values;
};

/* Parses "key [count [WORD]]", or writes the error and returns false. `values_word` may be NULL. */
bool sample_parse(struct call *call, const char *values_word, struct sample *sample);

/* Writes the name of the element at `rank`, then its value if asked. Must not call the engine. */
typedef void sample_write_fn(struct resp_writer *out, const void *collection, size_t rank,
                             bool with_value);

/* Writes the whole reply for a collection of `size` elements: 0 if the key is absent. */
void sample_reply(struct call *call, const struct sample *sample, const void *collection,
                  size_t size, sample_write_fn *write);
