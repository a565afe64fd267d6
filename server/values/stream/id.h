/* The ID of a stream's entry: a time and a sequence number, ordered in that way. */
#pragma once

#include <endian.h>

#include "base/number.h"

struct stream_id {
    uint64_t ms;
    uint64_t seq;
};

#define STREAM_ID_MIN ((struct stream_id){0, 0})
#define STREAM_ID_MAX ((struct stream_id){UINT64_MAX, UINT64_MAX})

enum {
    STREAM_ID_MAX_CHARS = 2 * NUMBER_MAX_CHARS + 1
};

static inline bool stream_id_less(struct stream_id a, struct stream_id b) {
    return a.ms != b.ms ? a.ms < b.ms : a.seq < b.seq;
}

static inline bool stream_id_equal(struct stream_id a, struct stream_id b) {
    return a.ms == b.ms && a.seq == b.seq;
}

/* Both wrap around, and return false if they did. */
static inline bool stream_id_increment(struct stream_id *id) {
    return ++id->seq != 0 || ++id->ms != 0;
}

static inline bool stream_id_decrement(struct stream_id *id) {
    return id->seq-- != 0 || id->ms-- != 0;
}

/* Eight bytes that memcmp() orders as the numbers are ordered. */
static inline void sortable_store(char *at, uint64_t number) {
    number = htobe64(number);
    memcpy(at, &number, sizeof number);
}

static inline uint64_t sortable_load(const char *at) {
    uint64_t number;
    memcpy(&number, at, sizeof number);
    return be64toh(number);
}

/* Accepts "ms-seq", or "ms" with `missing_seq`. */
bool stream_id_parse(struct slice text, uint64_t missing_seq, struct stream_id *id);

struct slice stream_id_format(struct stream_id id, char text[static STREAM_ID_MAX_CHARS]);
