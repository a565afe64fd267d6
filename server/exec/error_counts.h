/* Error replies, by their first word. Any loop may call. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

/* `reply` starts with an error, in RESP. */
void error_counts_add(struct slice reply);

uint64_t error_counts_total(void);
void error_counts_report(struct buffer *text); /* as INFO errorstats */
void error_counts_reset(void);
