/* The server as a process among others: its log, going into the background, its pid file, and what
 * a supervisor is told. All on the main thread, in this order. */
#pragma once

#include "server/config/config.h"

/* Before any thread starts. With `daemonize`, only a child returns: the parent exits once that is
 * ready, or with status 1 if it ends first. On failure it has said why on standard error. */
bool process_begin(struct config *config);

void process_announce_ready(void);
void process_announce_stop(void);
void process_end(void);
