/* The rows of the sorted-set commands. Each table is in the file of that name. */
#pragma once

#include "server/commands/command.h"

extern const struct command zset_add_family[];
extern const struct command zset_algebra_family[];
extern const struct command zset_members_family[];
extern const struct command zset_pop_family[];
extern const struct command zset_range_family[];
