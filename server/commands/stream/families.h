/* The rows of the stream commands. Each table is in the file of that name. */
#pragma once

#include "server/commands/command.h"

extern const struct command stream_writes_family[];
extern const struct command stream_counters_family[];
extern const struct command stream_ranges_family[];
extern const struct command stream_reads_family[];
extern const struct command stream_groups_family[];
extern const struct command stream_pending_family[];
extern const struct command stream_claims_family[];
extern const struct command stream_info_family[];
