/* The read-only HTTP port: a live page, figures for Prometheus, and a health check.
 *
 * It has a thread of its own, and reads only what any thread may. So it costs the loops nothing,
 * and still answers when they are stuck.
 */
#pragma once

#include "server/net/server.h"

/* Does nothing unless `http-port` is set. */
extern const struct server_observer http_observer;
