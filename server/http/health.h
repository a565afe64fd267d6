/* Whether a client that connected now would be served. */
#pragma once

#include "server/net/server.h"

/* NULL if it would be; otherwise the reason, as a line of text. */
const char *health_problem(const struct server_facts *facts);
