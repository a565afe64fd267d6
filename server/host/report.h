/* The "name:value" lines of INFO. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

void report_number(struct buffer *text, const char *name, uint64_t value);
void report_text(struct buffer *text, const char *name, const char *value);

/* Adds `name` and `name_human`. */
void report_bytes(struct buffer *text, const char *name, size_t bytes);
