/* /live.json: everything that the live page shows. It is ASCII, whatever the keys hold. */
#pragma once

#include "server/http/history.h"

void live_write(struct buffer *json, const struct server_facts *facts,
                const struct history *history);
