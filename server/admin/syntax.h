/* Turns the `syntax` of a command's row into the tree of arguments that COMMAND DOCS reports.
 *
 *   name          a string, or a key if the name starts or ends with "key"
 *   name:type     type is key, integer, double, pattern, unix-time or string
 *   TOKEN         itself. At the start of a group or an alternative, it introduces the rest
 *   [a b]  (a b)  a group, optional or not
 *   a|b           alternatives
 *   a...          one or more of the word or group before the dots
 *
 * The text is the program's own, so a mistake in it is a failed assertion.
 */
#pragma once

#include "base/arena.h"
#include "base/slice.h"

struct syntax_node {
    struct slice name;
    struct slice type;  /* as above, or "pure-token", "block" or "oneof" */
    struct slice token; /* may be empty */
    bool is_optional;
    bool repeats;
    bool repeats_token;
    struct syntax_node *children; /* of a block or a oneof */
    struct syntax_node *next;
};

/* The first argument, or NULL if there is none. The tree is in `arena`, and points into `text`. */
struct syntax_node *syntax_parse(const char *text, struct arena *arena);
