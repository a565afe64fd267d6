/* Which requests are answered, and with what. */
#pragma once

#include "server/http/history.h"

struct evhttp;

/* What the answers are made from. */
struct site {
    const struct server_facts *facts;
    struct history history;
};

void routes_install(struct evhttp *server, struct site *site);
