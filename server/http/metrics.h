/* /metrics, in Prometheus's text format. Label values are the program's own words and numbers,
 * never a client's, so the set of series is bounded and nothing needs escaping. */
#pragma once

#include "server/net/server.h"

void metrics_write(struct buffer *text, const struct server_facts *facts);
