/* The guard against DNS rebinding.
 *
 * A web site can point its own name at 127.0.0.1, and its scripts may then read whatever answers
 * there. Such a request still carries the site's name as its Host, which gives it away.
 */
#pragma once

#include <stdbool.h>

#include "server/config/config.h"

/* `host` is the Host header, or NULL if the request on socket `fd` had none. One that came in on a
 * loopback address must name a numeric address, "localhost", or a name that `bind` lists. */
bool host_is_allowed(const struct config *config, int fd, const char *host);
