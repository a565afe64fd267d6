/* The link to this server's primary: connecting, agreeing where to start, and starting again. */
#pragma once

#include "server/replication/node.h"

/* The body of the link's thread, which lives as long as the server. */
void *link_run(void *context);
