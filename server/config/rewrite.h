/* CONFIG REWRITE: makes the configuration file say what the server is doing.
 *
 * 1. The file is loaded again, on trial, and only the settings that then differ from the server's
 *    are touched. Every other line stays as it was written.
 * 2. Included files are read and never written. What overrides them goes at the end.
 * 3. The file is replaced in one step, or not at all.
 */
#pragma once

#include "server/config/config.h"

/* From any thread. `config` has a file. On failure it appends the cause to `why`. */
bool config_rewrite(const struct config *config, struct buffer *why);
