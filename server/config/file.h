/* Reads a configuration file: a setting to a line, in Redis's syntax. */
#pragma once

#include "base/buffer.h"
#include "server/config/config.h"

/* Stops at the first fault, and appends its place and cause to `why`. */
bool config_file_load(struct config *config, const char *path, struct buffer *why);
