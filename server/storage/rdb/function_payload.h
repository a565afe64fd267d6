/* The payload of FUNCTION DUMP and FUNCTION RESTORE: the source of each library. */
#pragma once

#include "base/arena.h"
#include "base/buffer.h"

/* Appends it to `out`. */
void rdb_functions_dump(struct buffer *out, const struct slice *codes, size_t count);

/* Returns NULL, or Redis's error for the reply, from "ERR" on. The array and the sources are put in
 * `arena`. */
const char *rdb_functions_parse(struct slice payload, struct arena *arena, struct slice **codes,
                                size_t *count);
