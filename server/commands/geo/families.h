/* The rows of the geo commands. Each table is in the file of that name. */
#pragma once

#include "server/commands/command.h"

extern const struct command geo_places_family[];
extern const struct command geo_search_family[];
