/* The prefixes of the keys that a broadcasting client hears of. */
#pragma once

#include "base/slice.h"

/* A zeroed one is empty. */
struct prefixes {
    struct slice *items; /* in order, and none starts another */
    size_t count;
};

void prefixes_clear(struct prefixes *prefixes);

/* It must overlap none that is there, unless one of the two is empty: that one then stands alone.
 */
void prefixes_add(struct prefixes *prefixes, struct slice prefix);

/* The one that starts `text`, or NULL. */
const struct slice *prefixes_find(const struct prefixes *prefixes, struct slice text);

/* One that overlaps `prefix`, or NULL. Two overlap if either starts the other. */
const struct slice *prefixes_find_overlap(const struct prefixes *prefixes, struct slice prefix);
bool prefixes_overlap(struct slice a, struct slice b);
