/* The read-only HTTP port: a live page, figures for Prometheus, and a health check.
 *
 * It has a thread of its own, and reads only what any thread may. So a slow HTTP client holds up no
 * loop, and it still answers when a loop is stuck.
 */
#pragma once

#include "server/net/server.h"

/* Does nothing unless `http-port` is set. */
extern const struct service http_service;
