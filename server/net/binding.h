/* Listening on a port at every address of the `bind` setting. */
#pragma once

#include "server/config/config.h"

/* Is given each listening socket, to keep. */
typedef void binding_take_fn(void *context, int fd);

/* `purpose` goes into the log, as in " for TLS". Returns false, having logged why, unless every
 * address that is not optional could be had, and at least one. */
bool binding_listen(const struct config *config, int port, const char *purpose,
                    binding_take_fn *take, void *context);
