/* The metrics of scripts, the log and replication. They are read from the lines that those services
 * add to INFO, so the two cannot disagree, and this layer need know none of them. */
#pragma once

#include "server/net/server.h"

void service_metrics_write(struct buffer *text, const struct server_facts *facts);
