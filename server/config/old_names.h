/* Names that settings had in earlier versions of Redis, and that still work. */
#pragma once

#include "base/slice.h"

struct old_name {
    const char *old;
    const char *current;
};

extern const struct old_name old_names[]; /* ends with an empty row */

/* `name` itself, unless it is an old one. */
struct slice old_names_resolve(struct slice name);
