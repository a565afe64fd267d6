#pragma once

#include "server/commands/command.h"

extern const struct command memory_family[];
