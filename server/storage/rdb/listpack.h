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

/* An element that is held as bytes may still spell an integer. */
bool listpack_next(struct listpack_reader *reader, struct pack_element *element);

/* For an element that must be there. An integer's digits are among the input's strings. */
int64_t listpack_integer(struct listpack_reader *reader);
struct slice listpack_string(struct listpack_reader *reader);

/* ---- Writing ---- */

/* Zero it. It may be used for one listpack after another; then free `bytes`. */
struct listpack_writer {
    struct buffer bytes;
    size_t count;
};

void listpack_start(struct listpack_writer *writer);
void listpack_add(struct listpack_writer *writer, struct pack_element element);
struct slice listpack_finish(struct listpack_writer *writer);
