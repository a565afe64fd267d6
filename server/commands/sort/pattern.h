/* A BY or GET pattern of SORT. "#" is the element itself. Otherwise the element takes the place of
 * the first "*" to name a string key, or with "->field" at the end, a hash. */
#pragma once

#include "server/commands/call.h"

struct sort_pattern {
    bool is_element;
    bool has_star;
    struct slice before;
    struct slice after;
    struct slice field; /* empty for a string key */

    char *name; /* scratch memory for the key's name, reused from one lookup to the next */
    size_t name_capacity;
};

struct sort_pattern sort_pattern_of(struct slice text);

/* The result's data is NULL if there is no such value. It lasts until its key is written. */
struct slice sort_pattern_lookup(struct call *call, struct sort_pattern *pattern,
                                 struct slice element);
