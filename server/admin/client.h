/* The name of the calling client, which HELLO and RESET change as well as CLIENT. */
#pragma once

#include "server/commands/call.h"

/* If the name is not allowed, writes Redis's error to `out`. */
bool client_check_name(struct slice name, struct resp_writer *out);

/* An empty name removes it. */
void client_set_name(struct call *call, struct slice name);
