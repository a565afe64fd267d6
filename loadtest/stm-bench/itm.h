/* GCC's libitm, called through the ABI that -fgnu-tm compiles to. The compiler would instrument a
 * workload's local state as well as its cells, which no other engine pays for.
 *
 * These are defined only if CAPR_HAS_LIBITM is 1. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Calls `body` until it commits. libitm may run it alone, and then wants no instrumentation. */
void itm_run(void (*body)(void *context, bool is_instrumented), void *context);

uint64_t itm_read(const uint64_t *word);
void itm_write(uint64_t *word, uint64_t value);
void *itm_alloc(size_t size);
void itm_free(void *block);
