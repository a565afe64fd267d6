/* Random scripts. Each draws its own mix of features, since a fault that needs three of them
 * together seldom shows when all are equally likely. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

/* Replaces the contents of `text`. */
void generate_script(uint64_t seed, unsigned most_threads, struct buffer *text);
