/* The ways in which Redis packs a small collection into one string. */
#pragma once

#include "server/storage/rdb/input.h"
#include "server/values/pack.h"

/* An element points into the container, and its bytes may spell an integer. */
struct element_sink {
    void (*take)(void *context, struct pack_element element);
    void *context;
};

/* Gives the sink each element, until the input fails. Damage fails it, and so may the sink. */
typedef void unpack_fn(struct rdb_input *input, struct slice bytes, struct element_sink sink);

unpack_fn unpack_listpack;
unpack_fn unpack_ziplist;
unpack_fn unpack_zipmap;
unpack_fn unpack_intset;
