/* What the two families of bitmap commands share. */
#pragma once

#include "server/commands/call.h"

extern const struct command bitfield_family[];
extern const struct command bits_family[];

/* A bit within the longest string allowed. If `width` is not 0, "#n" means the nth such field. */
bool argument_bit_offset(struct call *call, size_t index, unsigned width, uint64_t *offset);
