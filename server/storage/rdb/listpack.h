/* Redis's listpack: its length in bytes, a count, elements, and an end mark. Each element is
 * followed by its own length, so that Redis can walk backwards. */
#pragma once

#include "server/storage/rdb/input.h"
#include "server/values/pack.h"

/* ---- Reading. Damage fails `input`, and ends the elements. ---- */

struct listpack_reader {
    struct rdb_input *input;
    struct slice rest; /* without the end mark */
    size_t stated_count;
    size_t count;
};

struct listpack_reader listpack_open(struct rdb_input *input, struct slice bytes);

static inline bool listpack_has_more(const struct listpack_reader *reader) {
    return reader->rest.len > 0 && input_is_sound(reader->input);
}

/* The next element, which must be there. One that is held as bytes may still spell an integer. */
struct pack_element listpack_take(struct listpack_reader *reader);
int64_t listpack_integer(struct listpack_reader *reader);

/* Checks its count, once every element has been taken. */
void listpack_close(struct listpack_reader *reader);

/* ---- Writing ---- */

/* Zero it. It may be used for one listpack after another; then free `bytes`. */
struct listpack_writer {
    struct buffer bytes;
    size_t count;
};

void listpack_start(struct listpack_writer *writer);
void listpack_add(struct listpack_writer *writer, struct pack_element element);
struct slice listpack_finish(struct listpack_writer *writer);
