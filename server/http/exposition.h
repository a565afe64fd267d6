/* Prometheus's text format. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

/* What goes before a metric's series. */
void exposition_describe(struct buffer *text, const char *name, const char *type, const char *help);

/* A metric that has one series. As Prometheus has it, a name that ends in "_total" is a counter's;
 * any other is a gauge's. */
void exposition_add(struct buffer *text, const char *name, uint64_t value, const char *help);
