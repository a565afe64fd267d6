/* Which requests are answered, and with what. */
#pragma once

#include "server/net/server.h"

struct evhttp;

void routes_install(struct evhttp *server, struct server_facts *facts);
